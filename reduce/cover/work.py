"""The work of the cover stage."""

from bisect import bisect
from datetime import datetime
from functools import cache
from itertools import pairwise

from sposhcat.camera.calibration import covering
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.cover.depths import sky_conditions
from sposhcat.reduce.cover.records import CoverageRow, CoverInput, Lighting, SkyConditions
from sposhcat.reduce.cover.spans import spans_of
from sposhcat.sky.earth import Site


def cover_night(given: CoverInput) -> Done[list[CoverageRow]]:
    if not given.samples:
        return Done([])
    times_utc = [frame.start_utc for frame, _ in given.samples]
    cuts_utc = [first + (second - first) / 2 for first, second in pairwise(times_utc)]

    @cache
    def sky(index: int) -> SkyConditions:
        frame, sample = given.samples[index]
        return sky_conditions(frame, sample, covering(given.calibrations, frame.station, frame.start_utc))

    spans = spans_of(given.exposures, cuts_utc, given.stated)
    return Done([CoverageRow(s, sky(bisect(cuts_utc, s.from_utc)), _lighting(given.site, s.from_utc)) for s in spans])


def _lighting(site: Site, time_utc: datetime) -> Lighting:
    return Lighting(site.sun_altitude_deg(time_utc), *site.moon(time_utc))
