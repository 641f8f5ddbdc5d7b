"""What the fit to the pixels learns of each camera, for one meteor."""

import numpy as np

from sposhcat.model.light import BLADE_CROSSING_S
from sposhcat.model.parameters import MEASURED, Parameter, ParameterLayout

N_GAINS = 4
CLEAR_GAIN_STEP, CLOUDY_GAIN_STEP = 0.01, 0.3
"""How much two cameras' sensitivities may part over a third of the path, as a logarithm."""

CAMERA = ParameterLayout()
SHIFTS = CAMERA.block(4, Parameter("px: the calibration's error in x and y, at the begin and at the end", 0, MEASURED))
WIDTH = CAMERA.one(Parameter("ln of the PSF's width over the stars'", 0, 0.15, bounds=(-0.7, 1.5)))
GAINS = CAMERA.block(N_GAINS, Parameter("ln of the sensitivity, at even places along the path", 0, 1e-4))
"""The prior is on their mean and their steps. It is this narrow only for the camera that sets the scale."""
PHASE = CAMERA.one(Parameter("cycles of the shutter at the begin point", MEASURED, 1))
DUTY_CYCLE = CAMERA.one(Parameter("fraction of a cycle that the shutter is open", MEASURED, 0.015, bounds=(0.03, 1)))
EDGE = CAMERA.one(
    Parameter("ln of the s that a blade takes to cross the lens", np.log(BLADE_CROSSING_S), 0.7, bounds=(-9, -3))
)
WAKE = CAMERA.one(Parameter("fraction of the light that glows on where it was given off", 0, 0.15, bounds=(-0.3, 0.9)))
WAKE_TIME = CAMERA.one(Parameter("ln of the s in which that glow fades e-fold", np.log(0.06), 0.8, bounds=(-5, 0)))
CUTS = CAMERA.rest()
"""For each cut-out, the km along the path where the exposure (or a hill, or a cloud) opened and closed on it."""
