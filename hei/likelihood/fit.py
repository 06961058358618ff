"""Fit one law's fields, from a coarse basis to as fine a one as the data needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hei.errors import NumericalError
from hei.likelihood.posterior import Posterior, most_evident
from hei.likelihood.prior import Prior
from hei.likelihood.system import System, Weighed
from hei.trial import Array

COARSE = 64
"""Modes a field, at the start."""
MOST_UNKNOWNS = 2400
RELEVANT = 0.3
"""A mode is fitted if its prior variance is at least this share of what the data could tell."""
ROUNDS = 8
POLISHES = 4
HALVINGS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: list[Array]
    posterior: Posterior | None
    """None for a law with no field."""
    weighed: Weighed
    cost: float
    """−2 log evidence, up to a constant."""
    freedom: float

    @property
    def misfit(self) -> float:
        return self.weighed.chi2 / self.freedom


def fit(system: System, finest: int) -> Fit:
    """Gauss-Newton steps, with the residual's covariance brought up to date after each."""
    counts = [min(COARSE, space.size) for space in system.spaces]
    coefficients = [np.zeros(count) for count in counts]
    weighed = system.weigh(coefficients)
    if not counts:
        excess = max(1.0, weighed.chi2 / system.rows)
        cost = weighed.chi2 / excess + system.rows * float(np.log(excess))
        return Fit([], None, weighed, cost, system.rows)

    priors = [Prior.vague(*pair) for pair in zip(system.spaces, system.units(), strict=True)]
    excess = max(1.0, 0.01 * weighed.chi2 / system.rows)
    designs = system.designs(counts)
    for _ in range(ROUNDS):
        model = system.linearised(coefficients, weighed, designs)
        posterior = most_evident(model, priors, excess)
        start = Fit(coefficients, posterior, weighed, posterior.cost(model.centre, model.chi2), 1)
        current = _descend(system, start, posterior, posterior.mean - model.centre)
        coefficients, weighed = current.coefficients, current.weighed
        priors, excess = posterior.tuned()[0], max(1.0, current.misfit)

        wanted = _relevant(posterior, priors, excess, min(finest, MOST_UNKNOWNS // len(counts)))
        if any(new > 1.5 * old for new, old in zip(wanted, counts, strict=True)):
            counts, designs = wanted, system.designs(wanted)
            coefficients = [
                np.pad(c, (0, n - len(c))) for c, n in zip(coefficients, counts, strict=True)
            ]
        elif current is start or _as_predicted(posterior, current):
            return _polished(system, current, posterior, designs)
    raise _no_convergence()


def _as_predicted(posterior: Posterior, current: Fit) -> bool:
    """Whether the new fields left the covariance nearly as it was."""
    return abs(current.weighed.chi2 - posterior.chi2) < 0.1 * posterior.excess * current.freedom


def _relevant(posterior: Posterior, priors: Sequence[Prior], excess: float, most: int) -> list[int]:
    """How many modes each field needs. A needless field, or a poor law, needs no fine ones."""
    model = posterior.model
    wanted = []
    for prior, curvature in zip(priors, model.split(np.diag(model.curvature)), strict=True):
        relevant = int(np.sum(prior.variances * np.median(curvature) / excess > RELEVANT))
        wanted.append(max(len(curvature), min(relevant, most)))
    return wanted


def _descend(system: System, start: Fit, posterior: Posterior, step: Array) -> Fit:
    """As much of the step as does not raise the real cost, or `start` if none of it will do."""
    centre = np.concatenate(start.coefficients)
    for halving in range(HALVINGS):
        trial = centre + step / 2**halving
        weighed = system.weigh(posterior.model.split(trial))
        cost = posterior.cost(trial, weighed.chi2)
        if cost < start.cost + _tolerance(posterior):
            return Fit(posterior.model.split(trial), posterior, weighed, cost, posterior.freedom)
    return start


def _polished(system: System, current: Fit, posterior: Posterior, designs: Sequence[Array]) -> Fit:
    """The last steps keep the curvature, which is the costly part."""
    for _ in range(POLISHES):
        step = posterior.step(np.concatenate(current.coefficients), current.weighed.pull(designs))
        if step @ posterior.model.curvature @ step / posterior.excess < _tolerance(posterior):
            break
        previous, current = current, _descend(system, current, posterior, step)
        if previous.cost - current.cost < _tolerance(posterior):
            break
    else:
        raise _no_convergence()
    return Fit(current.coefficients, posterior, current.weighed, current.cost, posterior.freedom)


def _tolerance(posterior: Posterior) -> float:
    """In cost. A law that is thousands of nats from fitting is not worth settling to one."""
    return 2 + 0.01 * posterior.model.rows * float(np.log(posterior.excess))


def _no_convergence() -> NumericalError:
    return NumericalError("no_convergence", "The fit of the law's fields does not settle.")
