"""A search on the Sun-centred sky, and through the year."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sposhcat.catalogue.rows import Row
from sposhcat.figures.sky_map import MOST_DOTS, Label, SkyMap
from sposhcat.figures.style import BLUE, RED
from sposhcat.showers.streams.sample import OrbitSample
from sposhcat.showers.streams.summary import NEW, DescribedStream
from sposhcat.sky.vectors import Array, to_angles

_LISTED, _NEW = BLUE, RED
_MOST_MEMBERS_DRAWN = 300


def draw_search(figure: Figure, sample: OrbitSample, streams: list[DescribedStream]) -> None:
    figure.set_size_inches(9, 6.2)
    above, below = figure.subplots(2, height_ratios=[3.4, 1])
    sky = SkyMap(above, 270, "Sun-centred ecliptic longitude", "Ecliptic latitude")
    kinds = np.zeros(len(sample), int)
    for stream in streams:
        kinds[stream.members.index] = 1 + (stream.row["shower"] == NEW)
    rest = to_angles(sample.radiant[sample.searched & (kinds == 0)])
    if len(rest[0]) > MOST_DOTS:
        figure.colorbar(sky.density(*rest, "Greys"), label="Sporadics in a square degree", shrink=0.6, format="{x:g}")
    else:
        above.scatter(*sky.xy(*rest), 3, "0.6", linewidths=0)
    for stream in streams:
        _draw_stream(sky, sample, stream)
    sky.label([_label(stream) for stream in streams])
    n_new = sum(stream.row["shower"] == NEW for stream in streams)
    above.set_title(f"{len(streams)} streams among {sample.searched.sum()} orbits, {n_new} of them new")
    _draw_dates(below, sample.sol_lon_deg[sample.searched], kinds[sample.searched])


def _draw_stream(sky: SkyMap, sample: OrbitSample, stream: DescribedStream) -> None:
    row, index = stream.row, stream.members.index
    colour, marker = (_NEW, "D") if row["shower"] == NEW else (_LISTED, "o")
    some = index[:: len(index) // _MOST_MEMBERS_DRAWN + 1]
    sky.axes.scatter(*sky.xy(*to_angles(sample.radiant[some])), 2, colour, linewidths=0, alpha=0.6, rasterized=True)
    middle = sky.xy(row["sun_centred_lon_deg"], row["ecliptic_lat_deg"])
    sky.axes.plot(*middle, marker, color=colour, markeredgecolor="white", markeredgewidth=0.6, markersize=4.5)


def _label(stream: DescribedStream) -> Label:
    row = stream.row
    is_new = stream.row["shower"] == NEW
    return Label(row["stream_id" if is_new else "shower"], row["sun_centred_lon_deg"], row["ecliptic_lat_deg"], is_new)


def _draw_dates(axes: Axes, sol_lon_deg: Array, kinds: Array) -> None:
    edges = np.arange(0, 361, 2)
    styles: tuple[Row, ...] = (
        {"label": "sporadics: the coverage", "color": "0.8", "fill": True},
        {"label": "in listed showers", "color": _LISTED},
        {"label": "in new streams", "color": _NEW, "linestyle": "--"},
    )
    for kind, style in enumerate(styles):
        axes.stairs(np.histogram(sol_lon_deg[kinds == kind], edges)[0], edges, **style)
    axes.set(xlim=(0, 360), xticks=range(0, 361, 30), xlabel="Solar longitude (deg, J2000)")
    axes.set(yscale="log", ylim=(0.7, None), ylabel="Meteors in 2 deg")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.98))
