"""The work of the tone stage."""

import numpy as np

from sposhcat.reduce.calibrate.joint_fit import span_response
from sposhcat.reduce.calibrate.night import pointing_spans
from sposhcat.reduce.calibrate.records import CalibrateInput
from sposhcat.reduce.calibrate.work import reference_sky
from sposhcat.reduce.core.outcomes import Done
from sposhcat.reduce.tone.records import ToneCurve


def measure_tone(given: CalibrateInput) -> Done[ToneCurve]:
    """Average the night's spans by their errors. Cloud scatters the stars, and so takes the weight from its span."""
    first, sky = given.samples[0], reference_sky(given)
    spans = [span for span in pointing_spans(given.samples, sky)[0] if not all(s.linear for s in span.samples)]
    found = [response for span in spans if span.fit and (response := span_response(span.fit, span.samples, sky))]
    if not found:
        return Done(ToneCurve(first.time_utc, first.width_px, first.height_px))
    gammas, errors = np.transpose([(response.gamma, response.gamma_err) for response in found])
    gamma, weight = np.average(gammas, weights=errors**-2, returned=True)
    return Done(ToneCurve(first.time_utc, first.width_px, first.height_px, float(gamma), float(weight**-0.5)))
