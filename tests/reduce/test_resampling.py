import numpy as np
import pytest

from sposhcat.model.path import N_PATH
from sposhcat.reduce.solve.resampling import extra_covariance

N = 800
DESIGN = np.cos(np.outer(np.linspace(0, 16 * np.pi, N), 1 + np.arange(N_PATH)) / 9)
NORMAL = DESIGN.T @ DESIGN
COVARIANCE = np.linalg.inv(NORMAL)


def fitted(data):
    values = COVARIANCE @ (data @ DESIGN)
    parts = zip(np.split(DESIGN, 16), np.split(data - DESIGN @ values, 16))
    extra = extra_covariance(COVARIANCE, NORMAL, [(rows.T @ rows, left @ rows) for rows, left in parts])
    return values[:5], np.diag(COVARIANCE + extra)[:5]


@pytest.mark.parametrize("shared_by", [1, 10])
def test_stated_errors_follow_the_true_scatter_when_neighbours_err_together(shared_by):
    rng = np.random.default_rng(0)
    values, variances = np.transpose(
        [fitted(rng.normal(0, 1, N // shared_by).repeat(shared_by)) for _ in range(150)], (1, 0, 2)
    )
    assert np.sqrt(variances.mean() / (values**2).mean()) == pytest.approx(1, abs=0.12)


def test_a_misfit_that_cannot_move_the_answer_widens_nothing():
    assert fitted(4 * (-1.0) ** np.arange(N))[1] == pytest.approx(np.diag(COVARIANCE)[:5])
