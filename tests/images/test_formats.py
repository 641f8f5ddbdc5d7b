import gzip
import io
import struct
import zlib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from support import one, write_ff, write_frames, write_jpeg

from sposhcat.images import hdus
from sposhcat.images.captions import find_captions
from sposhcat.images.registry import open_image

RNG = np.random.default_rng(0)
PLANES = RNG.integers(0, 256, (4, 48, 64)).astype(np.uint8)
RGB = np.rint(RNG.normal(30000, 300, (48, 64, 3))).astype(np.uint16)
WHEN = datetime(2023, 4, 21, 21, 22, 24, 982000)


@pytest.fixture
def station(empty):
    empty.add_station("a", 52, -1, 80)
    return empty


def grey(rgb):
    return (rgb[..., 0] + 2.0 * rgb[..., 1] + rgb[..., 2]) / 4


@pytest.mark.parametrize("packed", [False, True])
def test_an_ff_file_needs_no_option(packed, station):
    path = write_ff(Path(), WHEN, *PLANES)
    if packed:
        path = path.rename(f"{path}.gz")
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert station.ingest(".", "a", timezone="Europe/Athens").added == 1
    assert station.sql("SELECT start_utc, exposure_s, n_video_frames FROM frames") == [
        {"start_utc": WHEN, "exposure_s": 10.24, "n_video_frames": 256}
    ]
    pixels = open_image(str(path)).pixels()
    found = pixels.video.peak_dn, pixels.video.peak_frame, pixels.values(), pixels.video.sigma_dn
    assert np.array_equal(found, PLANES)


def test_an_ff_file_that_is_cut_or_renamed_is_refused(station):
    path = write_ff(Path(), WHEN, *PLANES)
    Path("meteor.fits").write_bytes(path.read_bytes())
    path.write_bytes(path.read_bytes()[:-12000])
    cut, renamed = station.ingest([path, "meteor.fits"], "a").refused
    assert "cut short" in cut and "--name-pattern" in renamed


def test_a_jpeg_has_its_time_in_exif_and_needs_a_zone(station):
    write_jpeg(Path("a.jpg"), PLANES[0], WHEN, 0.125)
    write_jpeg(Path("b.JPEG"), PLANES[1], WHEN, 30, zone="+02:00")
    (refusal,) = station.ingest(".", "a").refused
    assert "a.jpg" in refusal and "--timezone" in refusal
    assert station.ingest(".", "a", timezone="UTC").added == 1
    rows = station.sql("SELECT start_utc, exposure_s FROM frames ORDER BY path")
    assert [tuple(row.values()) for row in rows] == [(WHEN, 0.125), (WHEN.replace(hour=19), 30)]


def write_png_16(path, rgb):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in rgb)
    head = struct.pack(">IIBBBBB", rgb.shape[1], rgb.shape[0], 16, 2, 0, 0, 0)
    Path(path).write_bytes(
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", zlib.compress(rows)) + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize(
    "write",
    [
        write_png_16,
        lambda path, rgb: tifffile.imwrite(path, rgb, photometric="rgb"),
        lambda path, rgb: tifffile.imwrite(path, rgb, photometric="rgb", byteorder=">", compression="zlib"),
        lambda path, rgb: fits.writeto(path, np.moveaxis(rgb, 2, 0)),
        lambda path, rgb: fits.writeto(path, rgb),
    ],
    ids=["png", "tiff", "packed tiff", "fits planes", "fits triples"],
)
def test_colours_keep_all_16_bits(write):
    write("frame", RGB)
    pixels = open_image("frame").pixels()
    assert not pixels.linear
    np.testing.assert_allclose(pixels.values(), grey(RGB), atol=0.01)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
def test_colours_of_8_bits(name):
    Image.fromarray(rgb := (RGB % 16 + 100).astype(np.uint8)).save(name)
    np.testing.assert_allclose(open_image(name).pixels().values(), grey(rgb))


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("gains", [[[0.6, 1], [1, 0.4]], [[1, 1.3], [0.7, 1]]], ids=["RGGB", "GRBG"])
def test_a_mosaic_loses_its_pattern_and_stars_keep_their_place(gains, declared):
    y, x = np.indices((128, 128))
    star = 5000 * np.exp(-((x - 60.3) ** 2 + (y - 70.6) ** 2) / 4.5)
    mosaic = (1000 + star) * np.tile(gains, (64, 64)) + RNG.normal(0, 3, star.shape)
    fits.writeto("a.fits", mosaic.astype(np.uint16), fits.Header({"BAYERPAT": "RGGB"} if declared else {}))
    image = open_image("a.fits").pixels().values()
    assert image[:40].std() < 3
    assert ndimage.center_of_mass((image - np.median(image))[64:78, 53:68]) == pytest.approx((6.6, 7.3), abs=0.03)


def starry(seed):
    rng = np.random.default_rng(seed)
    points = np.zeros((400, 600))
    points[rng.integers(0, 400, 300), rng.integers(0, 600, 300)] = 60 / rng.uniform(0.01, 1, 300)
    return np.clip(ndimage.gaussian_filter(points, 1) + rng.normal(40, 3, points.shape), 0, 255)


@pytest.mark.parametrize("size", [11, 16, 30])
def test_a_caption_is_painted_out_and_has_no_values(size):
    image = Image.fromarray(starry(size).astype(np.uint8))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(size)
    draw.text((30, 20), "2024-08-12 22:30:15", font=font, fill=255)
    image.save("a.jpg", quality=85)
    left, top, right, bottom = draw.textbbox((30, 20), "2024-08-12 22:30:15", font=font)
    pixels, taken = open_image("a.jpg").pixels(), np.zeros(2, np.float32)
    assert pixels.values()[top:bottom, left:right].max() < 60
    pixels.take(np.array([(top + 3) * 600 + left + 9, 300 * 600]), taken)
    assert np.isnan(taken).tolist() == [True, False]


@pytest.mark.parametrize("dash_px", [3, 6, 12])
@pytest.mark.parametrize("brightness", [1e3, 1e5])
def test_stars_and_a_level_chopped_trail_are_no_caption(dash_px, brightness):
    trail = np.zeros((400, 600))
    trail[200, 100:400] = brightness * (np.arange(300) // dash_px % 2)
    assert find_captions(np.minimum(starry(dash_px) + ndimage.gaussian_filter(trail, 1), 255)) == ()


def test_previews_beside_frames_are_ignored_but_a_mask_hides_no_jpegs(station, tmp_path):
    write_frames(tmp_path / "raw", 3)
    for number in range(3):
        Image.fromarray(PLANES[number]).save(f"raw/{number}.jpg")
    report = station.ingest("raw", "a")
    assert (report.added, report.ignored, report.refused) == (3, 3, [])
    assert station.verify(hashes=True) == []
    Path("sky").mkdir()
    for number in range(6):
        write_jpeg(Path(f"sky/{number}.jpg"), PLANES[0], WHEN.replace(second=number), 1, zone="+00:00")
    Image.fromarray(PLANES[0]).save("sky/mask.png")
    station.ingest("sky", "a")
    assert one(station, "SELECT count(*) FROM frames") == 9


@given(
    st.sampled_from(["u1", "i2", "u2", "i4", "u4", "f4", "f8"]),
    st.dictionaries(
        st.from_regex(r"K[A-Z0-9_-]{1,7}", fullmatch=True),
        st.integers(-(10**9), 10**9) | st.text(" abc'/=&9", max_size=30).map(str.strip).filter(lambda t: t[-1:] != "&"),
        max_size=40,
    ),
    st.booleans(),
)
def test_our_fits_reader_agrees_with_astropy(dtype, cards, in_extension):
    image, file = (fits.ImageHDU if in_extension else fits.PrimaryHDU)(PLANES[0].astype(dtype)), io.BytesIO()
    image.header.update(cards)
    fits.HDUList([fits.PrimaryHDU(), image] if in_extension else [image]).writeto(file)
    content = file.getvalue()
    ours, (pixels, header) = hdus.first_image(content), fits.getdata(io.BytesIO(content), header=True)
    assert np.array_equal(hdus.pixels(content, ours).values(), pixels)
    assert {key: ours.header[key] for key in cards} == {key: str(value) for key, value in cards.items()}
    assert ours.axes == [header["NAXIS1"], header["NAXIS2"]]
