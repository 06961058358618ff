"""Fit one law's fields, from a coarse basis to as fine a one as the data needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hei.data.trial import Array
from hei.errors import NumericalError
from hei.language.tree import Law
from hei.likelihood.fields.estimate import FittedField
from hei.likelihood.fields.posterior import Posterior, most_evident
from hei.likelihood.fields.prior import Prior
from hei.likelihood.weak.inner import started
from hei.likelihood.weak.system import System, WhitenedResidual
from hei.likelihood.windows.window import Stepping

COARSE = 8
"""Modes along each of a field's arguments, at the start."""
RELEVANT = 0.4
"""A mode is fitted if its prior variance is at least this share of what the data could tell."""
GROWTH = 1.3
"""A basis is refined only if it would grow by this factor."""
ROUGH = 1.1
IN_THE_RUNNING = 3.0
STALE = 2.0
ROUNDS = 10
POLISHES = 6
HALVINGS = 4


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: list[Array]
    posterior: Posterior | None
    """None for a law with no field."""
    weighed: WhitenedResidual
    cost: float
    """−2 log evidence, up to a constant."""
    freedom: float
    stepping: Stepping = Stepping.exact

    @property
    def misfit(self) -> float:
        return self.weighed.chi2 / self.freedom

    def fields(self, law: Law) -> list[FittedField]:
        if self.posterior is None:
            return []
        roots = (each.T for each in self.posterior.model.split(self.posterior.root.T))
        pieces = zip(law.fields, self.posterior.priors, self.coefficients, roots, strict=True)
        return [FittedField(*piece, law.columns.positions) for piece in pieces]


def fit(
    system: System,
    unknowns: int,
    still: WhitenedResidual | None = None,
    near: Fit | None = None,
    inner: Mapping[int, float] | None = None,
) -> Fit:
    """Gauss-Newton steps, with the residual's covariance brought up to date after each.

    They start `near` a fit of the same law, if there is one. Otherwise the first step weighs as
    "nothing changes" does, and `still` saves working that out. `inner` may hold a start for
    the constants that the law is not linear in.
    """
    if not system.spaces:
        weighed = system.weigh([])
        excess = max(1.0, weighed.chi2 / system.rows)
        cost = weighed.chi2 / excess + system.rows * float(np.log(excess))
        return Fit([], None, weighed, cost, system.rows)

    if near and near.posterior:
        priors, excess = near.posterior.tuned()[0], max(1.0, near.misfit)
        counts = _relevant(near.posterior, priors, excess, unknowns)
        coefficients, share = _padded(near.coefficients, counts), 1 / excess
        weighed = system.weigh(coefficients)
    else:
        coefficients, weighed, priors = _from_nothing(system, still, inner or {})
        counts, share = [len(c) for c in coefficients], 0.0
        excess = max(1.0, 0.01 * weighed.chi2 / system.rows)
    for done in range(ROUNDS):
        designs = system.designs(counts, system.cleaned(weighed, share), coefficients)
        model = system.linearised(coefficients, weighed, designs)
        posterior = most_evident(model, priors, excess)
        is_own = done or near or system.inner  # Whether the covariance is that of these fields.
        cost = posterior.cost(model.centre, model.chi2) if is_own else np.inf
        start = Fit(coefficients, posterior, weighed, cost, posterior.freedom)
        current = _descend(system, start, posterior, posterior.mean - model.centre)
        coefficients, weighed = current.coefficients, current.weighed
        priors, excess = posterior.tuned()[0], max(1.0, current.misfit)
        share = 1 / excess

        wanted = _relevant(posterior, priors, excess, unknowns)
        if any(new > GROWTH * old for new, old in zip(wanted, counts, strict=True)):
            coefficients = _padded(coefficients, wanted)
            counts, excess = wanted, max(1.0, excess / 4)
        elif current is start or ((done or near) and _as_predicted(posterior, start, current)):
            return _polished(system, current, posterior, designs)
    raise _no_convergence()


def _from_nothing(
    system: System, still: WhitenedResidual | None, inner: Mapping[int, float]
) -> tuple[list[Array], WhitenedResidual, list[Prior]]:
    counts = [min(COARSE ** min(space.dimensions, 2), space.size) for space in system.spaces]
    coefficients = [np.zeros(count) for count in counts]
    if still and still.covariances[0].orders != system.constraints[0].orders:
        still = None
    sizes: dict[int, float] = {}
    if system.inner:
        coefficients, sizes = started(system, coefficients, still, inner)
    weighed = system.weigh(coefficients, None if system.inner else still)
    units = [sizes.get(k, unit) for k, unit in enumerate(system.units(coefficients))]
    priors = [Prior.vague(*pair) for pair in zip(system.spaces, units, strict=True)]
    return coefficients, weighed, priors


def _padded(coefficients: Sequence[Array], counts: Sequence[int]) -> list[Array]:
    return [np.pad(c, (0, n - len(c))) for c, n in zip(coefficients, counts, strict=True)]


def _as_predicted(posterior: Posterior, start: Fit, current: Fit) -> bool:
    """Whether the new fields left the covariance nearly as it was."""
    # The Occam factor dates from the start, and for a law in the running it must be fresh.
    if current.misfit < IN_THE_RUNNING and start.misfit > STALE * max(current.misfit, 1.0):
        return False
    return abs(current.weighed.chi2 - posterior.chi2) < 0.1 * posterior.excess * current.freedom


def _relevant(
    posterior: Posterior, priors: Sequence[Prior], excess: float, unknowns: int
) -> list[int]:
    """How many modes each field needs. A needless field, or a poor law, needs no fine ones."""
    model = posterior.model
    wanted: list[int] = []
    for prior, hessian in zip(priors, model.split(np.diag(model.hessian)), strict=True):
        wanted.append(int(np.sum(prior.variances * np.median(hessian) / excess > RELEVANT)))
    # The fields share the unknowns evenly. One takes more than half only to mend a clear misfit.
    is_short = posterior.excess > ROUGH and GROWTH * max(model.counts) >= unknowns // 2
    caps = np.arange((unknowns if is_short else unknowns // 2) + 1)
    cap = caps[np.minimum.outer(caps, wanted).sum(axis=1) <= unknowns][-1]
    return [max(old, min(new, int(cap))) for old, new in zip(model.counts, wanted, strict=True)]


def _descend(system: System, start: Fit, posterior: Posterior, step: Array) -> Fit:
    """As much of the step as does not raise the real cost, or `start` if none of it will do."""
    centre = np.concatenate(start.coefficients)
    for halving in range(HALVINGS):
        trial = centre + step / 2**halving
        coefficients = posterior.model.split(trial)
        try:
            weighed = system.weigh(coefficients)
        except NumericalError:
            if not system.inner:
                raise
            continue  # The step has taken a function out of its domain.
        cost = posterior.cost(trial, weighed.chi2)
        if cost < start.cost + posterior.tolerance:
            return replace(start, coefficients=coefficients, weighed=weighed, cost=cost)
    return start


def _polished(system: System, current: Fit, posterior: Posterior, designs: Sequence[Array]) -> Fit:
    """The last steps keep the Hessian, which is the costly part."""
    for _ in range(POLISHES):
        step = posterior.step(np.concatenate(current.coefficients), current.weighed.pull(designs))
        if step @ posterior.model.hessian @ step / posterior.excess < posterior.tolerance:
            return current
        previous, current = current, _descend(system, current, posterior, step)
        if previous.cost - current.cost < posterior.tolerance:
            return current
    raise _no_convergence()


def _no_convergence() -> NumericalError:
    return NumericalError("no_convergence", "The fit of the law's fields does not settle.")
