"""The paper's detector (Margonis et al. 2018, sect. 3.1), to compare ours with.

It decides what is found. Each line is then traced and judged as any other, so that the later stages serve both.
"""

import numpy as np
from scipy import ndimage
from skimage.transform import hough_line, hough_line_peaks

from sposhcat.camera.psf import Psf
from sposhcat.images.line import Line
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.search import psf_sigma_px
from sposhcat.reduce.detect.trace import WIDEST_BREAK_SIGMAS, Traced, trace
from sposhcat.sky.vectors import Array, robust_sigma

THRESHOLD_SIGMA = 1.5
"""The paper's is empirical and not given. At this one the median filter lets 1 in 7,500 pixels of noise through."""
ANGLES_RAD = np.arange(-np.pi / 2, np.pi / 2, np.radians(0.5))
MOST_LINES = 10
LEAST_SNR = 4.0
"""Only so that there is light to trace."""


def hough_trails(background_model: BackgroundModel, psf: Psf, least_votes: float) -> list[Traced]:
    lit, trails = _lit_pixels(background_model), list[Traced]()
    votes, angles_rad, distances_px = hough_line(lit, ANGLES_RAD)
    if votes.max() < least_votes:
        return []
    _, *peaks = hough_line_peaks(votes, angles_rad, distances_px, threshold=least_votes - 0.5, num_peaks=MOST_LINES)
    xy_px = np.argwhere(lit)[:, ::-1].astype(float)
    for angle_rad, distance_px in zip(*peaks):
        seed = _segment(xy_px, angle_rad, distance_px, WIDEST_BREAK_SIGMAS * psf.sigma_px)
        x_px, y_px = seed.middle
        is_new = not any(trail.line.passes(x_px, y_px, trail.half_width_px) for trail in trails)
        if is_new and (
            trail := trace(background_model, seed, psf_sigma_px(background_model, psf, seed), LEAST_SNR, trails)
        ):
            trails.append(trail)
    return trails


def _lit_pixels(background_model: BackgroundModel) -> Array:
    difference_dn = np.nan_to_num(background_model.difference_dn())
    sample_dn = difference_dn[::4, ::4].ravel()
    above = difference_dn > np.median(sample_dn) + THRESHOLD_SIGMA * robust_sigma(sample_dn - np.median(sample_dn))
    if background_model.mask is not None:
        above &= background_model.mask
    # The 3 x 3 median of a binary image is a majority vote.
    return np.asarray(ndimage.correlate(above.view(np.uint8), np.ones((3, 3), np.uint8), mode="constant") > 4)


def _segment(xy_px: Array, angle_rad: float, distance_px: float, widest_gap_px: float) -> Line:
    """The transform gives a line without ends. They are those of its longest run of lit pixels."""
    normal, forward = np.array([[np.cos(angle_rad), np.sin(angle_rad)], [-np.sin(angle_rad), np.cos(angle_rad)]])
    along_px = np.sort(xy_px[np.abs(xy_px @ normal - distance_px) < np.sqrt(2)] @ forward)
    run_px = max(np.split(along_px, np.flatnonzero(np.diff(along_px) > widest_gap_px) + 1), key=len)
    return Line(distance_px * normal + (run_px[0] - 1) * forward, distance_px * normal + (run_px[-1] + 1) * forward)
