"""Whether a record could have told a law from none, and why an inexact law may be worth nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from hei.audit.examination import CLAIM, SCARCE, STILL, Examination
from hei.audit.held_out import HeldOut
from hei.audit.moving_fields import is_timed
from hei.evaluation import Term
from hei.forward.diagnostics import means
from hei.forward.fitting import Fit
from hei.forward.form import conductivities, factors
from hei.forward.neighbours import is_density
from hei.forward.selection import is_too_free
from hei.inference.posterior import FEWEST_VALUES, price
from hei.language.algebra import Expr, FieldPart, Jet, evaluate
from hei.language.expand import any_expansions

BEYOND_CHANCE = 3.0
"""Nats, after its price, by which an inexact law must beat the better baseline."""
FEWEST_ROWS = 25
"""Beyond those that the fit takes up. With fewer, it is the forecasts that must show a law."""
LOOSE = 0.25
"""A relative standard deviation of a conductivity. At twice this, it is not known at all."""
UNSETTLED = 1.0
"""A fit has failed if it leaves e times what a further step promises, and cannot take it."""
_TOO_FREE = (
    "The law's fields have so much freedom that they could fit almost any smooth record. Record "
    "for longer or with more probes, or try constants."
)
_ONLY_THE_ENDS = (
    "The inner sensors only follow the outer ones, as they would under any quick enough "
    "diffusion. Record quicker changes, or set the sensors further apart."
)
_CHANCE = "A smooth record with no law behind it would often be fitted as well."


def weigh_the_record(tests: Examination, held_out: HeldOut, *, is_dense: bool) -> None:
    """Sets the doubt or the refusal, if there is any."""
    whole, skill, posterior = held_out.point, tests.skill, held_out.point.posterior
    assert skill

    def nats(baseline: float, squares: float) -> float:
        gain = posterior.count / 2 * np.log(baseline / max(squares, 1e-300) + 1e-300)
        return float(gain - whole.rank * price(posterior.count))

    is_faint = nats(whole.model.record.signal, posterior.squares) < CLAIM
    lead = nats(min(skill.still, skill.ends), skill.law)
    is_unbounded, is_testable = _looseness(whole) > 2 * LOOSE, not is_timed(whole.model.law)
    if not skill.moves and is_faint:
        tests.doubt = STILL
    elif posterior.freedom < FEWEST_VALUES:
        tests.doubt = SCARCE
    elif is_too_free(whole) and not is_dense and not (is_testable and tests.objections):
        tests.doubt = _TOO_FREE
    elif whole.shortfall(whole.count) > UNSETTLED:
        tests.refusal = "The law's fit does not settle, so its values mean nothing."
    elif tests.objections and skill.beats_the_baselines:
        if lead < BEYOND_CHANCE:
            tests.refusal = _CHANCE
        elif skill.ends != skill.still:
            tests.refusal = _between_measured_ends(held_out, tests.terms)
    elif tests.objections:
        return
    elif skill.ends < skill.still and (is_unbounded or not skill.tells_from_the_ends):
        tests.doubt = _ONLY_THE_ENDS
    elif is_faint or is_unbounded or (posterior.freedom < FEWEST_ROWS and lead < CLAIM):
        tests.doubt = tests.doubt or SCARCE


def _between_measured_ends(held_out: HeldOut, terms: Sequence[Term]) -> str | None:
    """There, smooth noise passes for a diffusion that might be endlessly quick, or for one with a
    growth that makes the middle bulge. Nor is a law of use if its diffusivity wanders.
    """
    point, record = held_out.point, held_out.record
    is_driven = any(segment.drivers for segment in record.segments)
    if is_driven and (_looseness(point) > LOOSE or (_grows(point) and not is_density(record))):
        return _CHANCE
    for index in _scales(point):
        steps, weights = held_out.preferred(index)
        shares = steps / point.vector[index]
        if weights @ shares**2 > LOOSE**2:
            ratio = np.exp(min(np.ptp(shares[weights > weights.max() / 10]), 25))
            absent = [term.term for term in terms if not term.in_law and term.probability > 0.1]
            return (
                "The law leaves more than noise, and the parts of the record differ in their "
                f"diffusivity by a factor of about {ratio:.2g}, so no one value describes it."
                + f" The law may lack {' or '.join(absent[:2])}."
                * bool(absent)
            )
    return None


def _scales(point: Fit) -> Iterator[int]:
    """Where the level of each unknown that scales a conductivity stands among the parameters."""
    slices = point.model.layout.slices
    names = (f.name for node in conductivities(point.model.law) for f in factors(node))
    return (slices[name].start for name in names if name in slices)


def _looseness(point: Fit) -> float:
    own, variances = [*_scales(point)], np.diag(point.posterior.covariance)
    return float(np.max(np.sqrt(variances[own]) / np.abs(point.vector[own]), initial=0))


def _grows(point: Fit) -> bool:
    """Whether a uniform rise of the state about its mean would grow by itself, and soon."""
    law, record, values = point.model.law, point.model.record, means(point)
    rise = record.spreads[0] * np.array([-0.5, 0.5])

    def at(leaf: Expr) -> float | np.ndarray:
        if isinstance(leaf, FieldPart):
            return values[f"C{leaf.index}"] * (not any(leaf.orders))
        name = leaf.column if isinstance(leaf, Jet) else getattr(leaf, "name", "")
        if isinstance(leaf, Jet) and (any(leaf.orders) or leaf.time):
            return 0.0
        if name in (law.columns.state, *law.hidden):
            return np.asarray(record.means[0] + rise)
        return float(np.mean(record.ranges.get(name, 0.0)))

    rates = np.broadcast_to(evaluate(any_expansions(law)[0].rhs, at, at), 2)
    return bool((rates[1] - rates[0]) * record.time_scale**law.order > LOOSE * record.spreads[0])
