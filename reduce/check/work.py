"""The work of the check stage."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from sposhcat.catalogue.setups import Setup
from sposhcat.reduce.check import shutters, sites, speed_scale
from sposhcat.reduce.check.advice import events_of
from sposhcat.reduce.check.clocks import wrong_clocks
from sposhcat.reduce.check.records import CheckInput, Finding, SolvedEvent
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.pair.planes import SHORTEST_BASELINE_KM
from sposhcat.sky.vectors import norm


def check_night(given: CheckInput) -> Done[list[Finding]]:
    misplaced = list(shutters.misplaced_shutters(given))
    findings = [*misplaced, *wrong_clocks(given)]
    suspect = {finding.station for finding in misplaced}
    set_aside = {event_id for finding in findings for event_id in finding.event_ids}
    for first, second in combinations(sorted(given.setups.keys() - suspect), 2):
        events = [f for f in given.events if {first, second} <= set(f.stations) and f.event_id not in set_aside]
        findings += _of_pair(given, given.setups[first], given.setups[second], events)
    return Done(findings)


def _of_pair(given: CheckInput, first: Setup, second: Setup, events: list[SolvedEvent]) -> Iterator[Finding]:
    """Check two stations against each other.

    A wrong baseline scales heights and speeds alike, and a wrong shutter only speeds.
    """
    baseline_km = second.site.ecef_km - first.site.ecef_km
    # The ranges of meteors that two cameras at one site saw come from other stations, so the pair tests nothing.
    if norm(baseline_km) < SHORTEST_BASELINE_KM:
        return
    timed = speed_scale.well_measured(events)
    own = [p for p in given.parallaxes if (p.station, p.other_station) == (first.station, second.station)]
    offset = sites.sideways_offset(own, baseline_km)
    speeds = speed_scale.shower_speeds(timed, given.showers)
    chopped = [setup for setup in (first, second) if setup.shutter]
    apart = f"the sight lines of {len(own)} meteors show"
    if finding := sites.heights_in_feet(given, first, second, offset, apart):
        yield finding
        return
    if speeds is None:
        may_be_blades = len(chopped) == 1 and not offset.is_sure
        if may_be_blades and (
            few := speed_scale.speeds_of_other_blades(timed, given.showers, chopped[0].shutter_blades)
        ):
            yield shutters.wrong_rate(given, chopped[0], few)
        else:
            yield from _by_heights(given, first, second, timed, offset, apart)
        return
    usual_km = np.median([speed_scale.usual_height_km(event.v_init_kms / speeds.ratio) for event in speeds.members])
    height_ratio = np.median([event.begin[2] for event in speeds.members]) / usual_km
    scales_heights = abs(height_ratio - speeds.ratio) < abs(height_ratio - 1) or not chopped
    if speeds.is_wrong and not scales_heights:
        yield from (shutters.wrong_rate(given, setup, speeds) for setup in chopped)
        if offset.is_sure:
            yield sites.wrong_site(given, first, second, offset, apart)
    elif offset.is_sure or speeds.is_wrong:
        evidence = apart if offset.is_sure else f"the heights and speeds of {len(speeds.members)} {speeds.code} show"
        whole = sites.with_length(offset, baseline_km, speeds.ratio, sites.LISTED_SPEED_ERR)
        yield sites.wrong_site(given, first, second, whole, evidence)
    elif len(chopped) == 1 and (finding := shutters.wrong_sweep(given, chopped[0], speeds)):
        yield finding


def _by_heights(
    given: CheckInput, first: Setup, second: Setup, timed: list[SolvedEvent], offset: sites.SiteOffset, apart: str
) -> Iterator[Finding]:
    """Check two stations by the begin heights, on a night with no shower to go by."""
    excess_km = speed_scale.height_excess_km(timed)
    if offset.is_sure:
        # The part of the usual height that goes with the speed scales with the ranges too, and drops out.
        ratio = 1 + excess_km / speed_scale.BEGIN_HEIGHT_KM
        ratio_err = sites.USUAL_HEIGHT_ERR if len(timed) >= 3 else 1.0
        whole = sites.with_length(offset, second.site.ecef_km - first.site.ecef_km, ratio, ratio_err)
        yield sites.wrong_site(given, first, second, whole, apart)
    elif len(timed) >= speed_scale.FEWEST_FOR_HEIGHT and abs(excess_km) > speed_scale.WRONG_HEIGHT_KM:
        setup = first if first.shutter else second
        why = f"{len(timed)} meteors begin {excess_km:+.0f} km from the usual height for their speeds"
        blades = f"the shutter's blades and rate (too {'few' if excess_km > 0 else 'many'} would do it), and "
        fix = f"check {blades * bool(setup.shutter)}the sites of {first.station} and {second.station}"
        event_ids = events_of(given, first.station, second.station)
        yield Finding(
            setup.station,
            "shutter" if setup.shutter else "site",
            f"{why}; {fix}, with `sposhcat station set`",
            event_ids,
        )
