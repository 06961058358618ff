"""The filter's parts, against answers that are known in closed form."""

import numpy as np
import pytest
from scipy import stats

from hei.assimilation.dynamics import Dynamics
from hei.assimilation.kalman import filtered, gains
from hei.assimilation.observations import Observations
from hei.assimilation.surroundings import Sizes
from hei.data.trial import Trial
from hei.instrument.calibration import calibrated
from tests.support.media import LINE, law

X = np.array([0.0, 0.15, 0.4, 0.55, 0.8, 1.0])


def observations(frames=9):
    times = np.linspace(0, 1, frames)
    state = np.exp(-times[:, None]) * np.sin(3 * X + 1)
    noise = 0.01 * np.random.default_rng(0).standard_normal(state.shape)
    return Observations(*calibrated([Trial(LINE, times, (X,), state + noise)]))


def test_the_innovations_give_the_likelihood_of_the_whole_gaussian():
    own = observations()
    segments, noises = own.segments, own.surroundings.noises(Sizes(forcing=0.3))
    states = np.zeros((*segments.times.shape, len(noises.first)))
    dynamics = Dynamics(law("D(u,t) = 0.1*D(D(u,x),x) - 0.2*D(u,x)"), own.mesh, [])
    steps = dynamics.transitions(segments, [], states, sensitive=False)
    weighing = gains(segments, steps, noises, segments.values)
    white = filtered(segments, steps, weighing, states[0, 0], segments.values).innovations

    # The same, with every state written out as a linear map of the first and of all the forcings.
    covariance, cross, rows = noises.first, [], []
    sensing = np.pad(segments.sensing[0], [(0, 0), (0, len(own.mesh.rim))])
    for step, frame in enumerate(segments.frames[0]):
        if step:
            kind = steps.kinds[0, step - 1]
            move, push, length = steps.propagators[kind], steps.integrals[kind], steps.lengths[kind]
            forcing = push @ (noises.forcing + length**2 * noises.jitter) @ push.T / length
            covariance, cross = move @ covariance @ move.T + forcing, [move @ c for c in cross]
        if frame >= 0:
            cross.append(covariance)
            rows.append(np.hstack([sensing @ each @ sensing.T for each in cross]))
    lower = np.tril(np.vstack([np.pad(row, [(0, 0), (0, 54 - row.shape[1])]) for row in rows]))
    weights = segments.weights[segments.weights > 0]
    whole = (lower + np.tril(lower, -1).T) * np.outer(weights, weights) + np.eye(54)
    readings = segments.values[segments.weights > 0] * weights
    expected = -2 * stats.multivariate_normal(cov=whole).logpdf(readings) - 54 * np.log(2 * np.pi)
    assert np.sum(white**2) + weighing.log_determinant == pytest.approx(expected, rel=1e-6)


def test_a_nonlinear_step_is_of_second_order():
    own = observations()
    dynamics, errors = Dynamics(law("D(u,t) = u - u^N2"), own.mesh, []), []
    for length in (0.4, 0.2):
        segments = own.laid_out([(0, own.runs[0].frames(slice(2)))])
        segments.times[0] = length * np.arange(segments.times.shape[1])
        start = np.r_[np.full(own.mesh.size, 0.2), np.zeros(len(own.mesh.rim))]
        states = np.tile(start, (*segments.times.shape, 1))
        steps = dynamics.transitions(segments, [], states, sensitive=False)
        end = steps.propagators[steps.kinds[0, 0]] @ start + steps.drifts[0, 0]
        # The rim is held, and its pull on the middle is the same share of any step.
        middle = own.mesh.at(np.array([[0.475]]))[0]
        share = middle @ own.mesh.inside @ np.ones(own.mesh.size)
        change = (middle @ end[: own.mesh.size] - 0.2) / share
        errors.append(abs(0.2 + change - 1 / (1 + 4 * np.exp(-length))))
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.35)
