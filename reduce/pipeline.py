"""The stages, in the order in which they run. Classification follows them, with its fingerprint in each row."""

from typing import Any

from sposhcat.reduce.associate.stage import ASSOCIATE
from sposhcat.reduce.breaks.stage import BREAKS
from sposhcat.reduce.calibrate.stage import CALIBRATE
from sposhcat.reduce.check.stage import CHECK
from sposhcat.reduce.core.stage import Stage
from sposhcat.reduce.cover.stage import COVER
from sposhcat.reduce.detect.stage import DETECT
from sposhcat.reduce.magnitudes.stage import MAGNITUDES
from sposhcat.reduce.measure.stage import MEASURE
from sposhcat.reduce.orbit.stage import ORBIT
from sposhcat.reduce.pair.stage import PAIR
from sposhcat.reduce.shutter.stage import SHUTTER
from sposhcat.reduce.solve.stage import SOLVE
from sposhcat.reduce.stars.stage import STARS
from sposhcat.reduce.tone.stage import TONE

WAVES: tuple[tuple[Stage[Any, Any], ...], ...] = (
    (STARS,),
    (TONE,),
    (CALIBRATE, DETECT),
    (SHUTTER, MEASURE),
    (COVER, PAIR),
    (BREAKS,),
    (SOLVE,),
    (CHECK, ORBIT),
    (ASSOCIATE,),
    (MAGNITUDES,),
)
"""No stage of a wave needs another of it, so they share the workers. Those with few, long tasks go first."""
STAGES = tuple(stage for wave in WAVES for stage in wave)
