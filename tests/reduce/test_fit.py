"""The fit's Jacobian against finite differences, and its minimum against scipy's."""

from copy import deepcopy
from datetime import datetime

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import one

from sposhcat.catalogue.settings import defaults
from sposhcat.model.path import GEOMETRY, INVERSE_SPEED, N_PATH
from sposhcat.reduce.core.planning import chosen_tasks, load_inputs
from sposhcat.reduce.solve.stage import SOLVE
from sposhcat.reduce.solve.summary import trajectory_of
from sposhcat.reduce.solve.work import fit_event


@pytest.fixture(scope="module")
def fitted(night):
    """Of the brightest meteor that runs over into a second frame, so that every block has an effect."""
    query = """
        SELECT event_id FROM meteors JOIN event_members USING (event_id) WHERE v_geo_kms IS NOT NULL
        GROUP BY event_id, abs_mag ORDER BY count(*) < 3, abs_mag
    """
    with night.catalogue._store.read() as db:
        (given,) = load_inputs(db, SOLVE, chosen_tasks(db, SOLVE, defaults(), [one(night.catalogue, query)]))
    return fit_event(given)


@pytest.fixture
def fit(fitted):
    return fitted.fit


def test_an_unsure_time_turns_the_entry_state_with_the_earth(fitted):
    sure, unsure, later = (
        trajectory_of(fitted.solution, datetime(2017, 1, 1, 0, 0, second), err_s, None).speeds
        for second, err_s in ((0, 0), (0, 10), (10, 0))
    )
    moved = later.state - sure.state
    assert np.sqrt(np.trace(unsure.covariance - sure.covariance)) == pytest.approx(np.linalg.norm(moved), rel=0.01)


def test_every_column_of_the_jacobian(fit):
    sigmas = np.sqrt(np.diag(fit.covariance()))
    for term, own in fit.own.items():

        def linearised(values, term=term, own=own):
            return term.linearise(fit.path.with_values(values[:N_PATH]), values[N_PATH : fit.n_shared], values[own])

        for column, index in zip(linearised(fit.values)[1].T, np.r_[: fit.n_shared, own]):
            size = min(3 / (np.linalg.norm(column) + 1e-30), 0.1 * sigmas[index])
            step = size * np.eye(len(sigmas))[index]
            measured = (linearised(fit.values - step)[0] - linearised(fit.values + step)[0]) / (2 * size)
            # The PSF is drawn to a finite radius, so the model has small steps. How speed bends the path is left out.
            assert np.linalg.norm(column - measured) < 0.2 * np.linalg.norm(measured) + 0.3 / sigmas[index], index


def test_scipy_finds_the_same_minimum(fit):
    fit = deepcopy(fit)
    fit.run(1e-4, 20)
    sigmas = np.sqrt(np.diag(fit.covariance()))
    root = np.linalg.cholesky(fit.prior() * np.outer(sigmas, sigmas) + 1e-10 * np.eye(len(sigmas))).T

    def residuals(scaled):
        values = fit.values + scaled * sigmas
        return np.concatenate([*fit._linearised(values).residuals, root @ ((fit.expected - values) / sigmas)])

    def jacobian(scaled):
        values, rows = fit.values + scaled * sigmas, []
        for term, own in fit.own.items():
            part = term.linearise(fit.path.with_values(values[:N_PATH]), values[N_PATH : fit.n_shared], values[own])[1]
            rows.append(np.zeros((len(part), len(values))))
            rows[-1][:, np.r_[: fit.n_shared, own]] = part
        return -np.vstack([*(part * sigmas for part in rows), root])

    start = np.zeros(len(sigmas))
    start[GEOMETRY] = 0.05
    theirs = least_squares(residuals, start, jacobian, ftol=1e-7)
    assert np.abs(theirs.x[[*GEOMETRY, INVERSE_SPEED]]).max() < 0.02
    # The PSF is drawn to a finite radius, so the cost has steps of about 0.1, at which either descent may stop.
    assert 2 * theirs.cost == pytest.approx(fit.cost - sum(term.penalty_chi2() for term in fit.terms), abs=0.3)


def test_the_light_curve_is_scipys_spline():
    from scipy.interpolate import BSpline

    from sposhcat.model.light_curve import LightCurveSpline

    s_km = np.linspace(-3, 11, 57)
    assert LightCurveSpline(-3, 11, 7).matrix(s_km) == pytest.approx(
        BSpline.design_matrix(s_km, np.arange(-9, 18, 2), 3).toarray()
    )
