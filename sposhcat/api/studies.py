"""Shower studies that can also write a figure."""

from pathlib import Path
from typing import TYPE_CHECKING

from sposhcat.api.freshness import warn_if_out_of_date
from sposhcat.api.outputs import plot_target, save_figure
from sposhcat.catalogue.query import plain_sql_errors
from sposhcat.catalogue.records import as_row
from sposhcat.catalogue.store import Store
from sposhcat.progress import Progress
from sposhcat.showers.selection import Selection

if TYPE_CHECKING:
    from sposhcat.api.flux import Flux
    from sposhcat.api.streams import Streams
    from sposhcat.showers.flux.profile import FluxOptions


def select_around(
    store: Store,
    selection: Selection,
    ra_deg: float,
    dec_deg: float,
    box_deg: float,
    sigmas: float,
    plot: str | Path | None,
) -> list[str]:
    """Select a shower's members as the paper does, and return their ids in order."""
    from sposhcat.showers import membership

    target = plot_target(plot)
    with store.read() as db, plain_sql_errors():
        found = membership.select_around(db, selection.resolved(db), ra_deg, dec_deg, box_deg, sigmas)
        warn_if_out_of_date(db, selection)
    if target:
        from sposhcat.figures.radiants import draw_around
        from sposhcat.figures.style import drawn

        save_figure(store, drawn(draw_around, found), target)
    return sorted(found.meteors["event_id"][found.is_member])


def flux(
    store: Store,
    selection: Selection,
    options: "FluxOptions",
    plot: str | Path | None,
    jobs: int | None,
    progress: Progress,
) -> "Flux":
    from sposhcat.api.flux import Flux
    from sposhcat.showers.flux.profile import shower_flux

    target = plot_target(plot)
    result = Flux(**as_row(shower_flux(store, _resolved(store, selection), options, jobs, progress)))
    if target:
        save_figure(store, result.figure(), target)
    return result


def streams(
    store: Store, selection: Selection, false_fraction: float, plot: str | Path | None, progress: Progress
) -> "Streams":
    from sposhcat.api.streams import Streams
    from sposhcat.showers.streams.stored import find_streams

    target = plot_target(plot)
    result = Streams(**as_row(find_streams(store, _resolved(store, selection), false_fraction, progress)))
    if target:
        save_figure(store, result.figure(), target)
    return result


def _resolved(store: Store, selection: Selection) -> Selection:
    """Resolve a selection before long work on it, and say if its results are out of date."""
    with store.read() as db:
        warn_if_out_of_date(db, selection)
        return selection.resolved(db)
