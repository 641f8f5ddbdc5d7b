from pathlib import Path

import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.units import rad
from matplotlib.figure import Figure
from PIL import Image
from support import one

from sposhcat.figures.kinds import OF_CALIBRATION, OF_EVENT, OF_SHOWER
from sposhcat.figures.sky_patch import SkyPatch
from sposhcat.figures.style import ellipse
from sposhcat.sky.vectors import from_angles


@pytest.mark.parametrize(("ra", "dec", "half"), [(48, 58, 8), (0.2, -30, 0.5), (200, 87, 10)])
def test_a_patch_has_its_ticks_where_astropy_puts_them(ra, dec, half):
    axes = Figure().subplots()
    SkyPatch(axes, from_angles(ra, dec), half)
    centre = SkyCoord(ra, dec, unit="deg")

    def sky_at(east, north):
        east, north = np.tan(np.radians([east, north]))
        return centre.directional_offset_by(np.arctan2(east, north) * rad, np.arctan(np.hypot(east, north)) * rad)

    assert len(axes.get_xticks()) >= 1 and len(axes.get_yticks()) >= 1 and axes.xaxis_inverted()
    for x, label in zip(axes.get_xticks(), axes.get_xticklabels()):
        assert (sky_at(x, -half).ra.deg - float(label.get_text()) + 180) % 360 - 180 == pytest.approx(0, abs=half / 200)
    for y, label in zip(axes.get_yticks(), axes.get_yticklabels()):
        assert sky_at(half, y).dec.deg == pytest.approx(float(label.get_text()), abs=half / 200)


def test_an_ellipse_lies_at_its_sigmas():
    covariance = np.array([[4, -1.8], [-1.8, 1]])
    offsets = ellipse(np.array([3, 5]), covariance, 2) - [3, 5]
    assert np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance), offsets) == pytest.approx(4)


def test_figures_come_back_with_their_data(mixed, monkeypatch):
    (sky, *_), count = mixed.plot("sun-centred").axes, one(mixed, "SELECT count(v_geo_kms) FROM meteors")
    assert len(sky.collections[0].get_offsets()) == count and "PER" in [text.get_text() for text in sky.texts]
    assert mixed.plot("speeds", subject="perseids").axes[0].patches[0].get_data().values.sum() == 240
    medians = [line.get_ydata()[0] for line in mixed.plot("errors").axes[0].lines]
    assert one(mixed, "SELECT median(v_geo_err_kms) FROM meteors") in map(pytest.approx, medians)
    monkeypatch.setattr("sposhcat.figures.radiants.MOST_CLOSE_DOTS", 100)
    mesh = mixed.plot("radiants", "dense.png", "PER").axes[0].collections[0]
    assert mesh.get_array().sum() * np.diff(mesh.get_coordinates()[0, :2, 0])[0] ** 2 == pytest.approx(240, abs=1.5)


def test_the_selection_is_drawn(mixed, cli):
    printed = cli("showers", "select", "--ra", 48, "--dec", 58, "--plot", "box.svg", "--format", "csv")
    assert f"selected: {len(printed.out.splitlines()) - 1} " in Path("box.svg").read_text("utf-8")


@pytest.mark.parametrize("kind", [*OF_SHOWER, *OF_EVENT, *OF_CALIBRATION])
def test_every_plot_draws_data(kind, mixed, cli):
    event_id = one(mixed, "SELECT min(event_id) FROM orbits")
    shower = "all" if kind == "heights" else "PER"  # The imported Perseids have no heights.
    cli("plot", kind, shower if kind in OF_SHOWER else event_id if kind in OF_EVENT else "north")
    with Image.open(f"{kind}.png") as image:
        assert (np.ptp(np.array(image.convert("RGB")), axis=2) > 60).sum() > 300


def test_plot_formats_and_refusals(mixed, cli):
    cli("plot", "radiants", "-o", "a.pdf")
    cli("plot", "speeds", "-o", "a.svg")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and "<svg" in Path("a.svg").read_text()
    assert (
        "no light curve"
        in cli("plot", "light-curve", one(mixed, "SELECT min(event_id) FROM imported_meteors"), status=1).err
    )
    assert "no meteor" in cli("plot", "speeds", "LEO", status=1).err
    assert not list(Path().glob("*.png"))
