"""The brightest source and the noise in each cell of a frame, from which `cover` tells how deep the sky was."""

import numpy as np

from sposhcat.camera.noise import WHITE_SIGMA_RATIO
from sposhcat.camera.psf import Psf
from sposhcat.catalogue.packing import rounded
from sposhcat.reduce.detect.background import BackgroundModel
from sposhcat.reduce.detect.kernels import TILE
from sposhcat.reduce.detect.records import SkySample
from sposhcat.reduce.stars.binned import BinnedStars
from sposhcat.reduce.stars.cells import brightest_of_cells

N_CELLS = 28
"""Along each side. In a wide field most then hold a star that is well above the noise."""


def sky_sample(background_model: BackgroundModel, psf: Psf) -> SkySample:
    image = background_model.stars_at(slice(None), slice(None))
    xy = brightest_of_cells(image, N_CELLS)
    apertures, (x, y) = BinnedStars.cut(image, xy, psf), xy.T
    whole, enclosed = apertures.subset(apertures.is_whole), apertures.enclosed(psf)
    noise_dn = background_model.noise[y // TILE, x // TILE] * background_model.dn_per_binned * WHITE_SIGMA_RATIO
    step_dn = max(float(np.median(noise_dn)) / 4, 1e-30)
    is_sky = np.ones(len(xy)) if background_model.mask is None else background_model.mask[2 * y, 2 * x]
    return SkySample(
        frame_id=background_model.frame.frame_id,
        xy_px=2 * xy + 0.5,
        counts_dn=rounded(apertures.counts / enclosed, 2 * step_dn),
        peak_dn=rounded(image[y, x], step_dn),
        sky_dn=rounded(np.nan_to_num(apertures.sky, nan=float(np.median(whole.sky))), step_dn),
        noise_dn=rounded(np.where(is_sky, noise_dn, np.nan), step_dn / 16),
        counts_err_dn=np.array(whole.counts_err / enclosed),
        stack_depth=background_model.stack_depth,
    )
