"""The tests of a law by the forward model, and its values from a fit to all frames."""

from collections.abc import Iterator, Sequence

import numpy as np

from hei.audit import sensors
from hei.audit.disagreement import disagreements
from hei.audit.ensemble import ensemble, neighbourhood
from hei.audit.examination import CLAIM, SCARCE, STILL, Examination
from hei.audit.held_out import NEVER, SEALED, HeldOut
from hei.audit.solved_terms import SolvedNeighbours, report
from hei.audit.statements import contradictions
from hei.data.trial import Trial
from hei.errors import NumericalError
from hei.evaluation import Rival, Term
from hei.forward.estimates import Noise, axes_of
from hei.forward.evaluator import ForwardEvaluator
from hei.forward.fits import blames_every_probe
from hei.forward.fitting import Fit, carried, settled
from hei.forward.form import conductivities, factors
from hei.forward.record import Record
from hei.forward.screening import Screened, screened
from hei.forward.selection import is_too_free
from hei.inference.posterior import price
from hei.language.tree import Field, Law

BEYOND_CHANCE = 3.0
"""Nats, after its price, by which an inexact law must beat the better baseline."""
FEWEST_ROWS = 25
"""Beyond those that the fit takes up. Fewer cannot show that only noise is left."""
LOOSE = 0.25
"""A relative standard deviation of a conductivity. At twice this, it is not known at all."""
UNSETTLED = 1.0
"""A fit has failed if it leaves e times what a further step promises, and cannot take it."""
_TIMED = (
    "A field of time cannot be foreseen, so it is fitted on the sealed frames too. They test the "
    "law's form and its other unknowns, and the forecast takes that field as given."
)
_TOO_FREE = (
    "The law's fields have so much freedom that they could fit almost any smooth record. Record "
    "for longer or with more probes, or try constants."
)
_ONLY_THE_ENDS = (
    "The inner sensors only follow the outer ones, as they would under any quick enough "
    "diffusion. Record quicker changes, or set the sensors further apart."
)
_UNFINISHED = (
    "The record is too slow to solve for every neighbouring law to be weighed, so the terms' "
    "probabilities may be too high, and the intervals too narrow."
)
_EVERY_PROBE = (
    "The law leaves only noise once every probe is allowed errors of several kinds, and a missing "
    "term could look the same. State how well they are placed and timed, under `sensors`."
)
_CHANCE = "A smooth record with no law behind it would often be fitted as well."


def examined(
    law: Law,
    trials: Sequence[Trial],
    evaluator: ForwardEvaluator,
    rivals: Sequence[Rival],
    strict: Examination | None = None,
) -> Examination:
    """`strict` has the weak form's tests of an inexact law, whose objections then stand."""
    seen = evaluator.weigh(law).point
    whole, noise, kept = _on_all_frames(seen, evaluator.mended(trials))
    held_out = HeldOut(whole, noise)
    neighbours = SolvedNeighbours(seen, evaluator.fits(seen), rivals)
    visible, sealed = held_out.misfit(sealed=False), held_out.misfit(sealed=True)
    assert visible
    axes = axes_of(law, whole.model.record)
    tests = Examination(axes, (), visible.value, sensors.instrument(whole, noise, kept))
    tests.noise = tuple(noise.sizes.ravel().tolist())
    tests.note(visible.passes, visible.sentence("visible"))
    if sealed:
        tests.sealed_misfit = sealed.value
        tests.note(sealed.passes, sealed.sentence("sealed"))
    else:
        tests.objections.append("The sealed frames hold too few measurements to test the law on.")
    if strict:
        tests.misfit, tests.sealed_misfit = strict.misfit, strict.sealed_misfit
        tests.objections, tests.warnings = strict.objections, strict.warnings
    tests.objections[:0] = contradictions(whole)
    if blames_every_probe(whole) and not tests.objections:
        tests.objections.append(_EVERY_PROBE)
    tests.skill = held_out.skill()
    tests.forecasts = [*held_out.forecasts(range(SEALED, SEALED + 1))]
    tests.held_out = [*held_out.forecasts(range(SEALED))]
    tests.residuals = [*held_out.forecasts(range(NEVER, SEALED + 1), is_fit=True)]
    tests.sensors, faults = sensors.probes(whole, [each.wild for each in kept], evaluator.swap)
    tests.warnings += [*faults, *disagreements(whole), *[_UNFINISHED] * neighbours.fits.is_spent]
    tests.remarks += _remarks(whole, held_out)
    report(tests, whole, neighbours)
    tests.ensemble = ensemble(whole, neighbours)
    tests.neighbourhood = neighbourhood(whole, neighbours, tests.terms)
    _weigh_the_record(tests, held_out, is_dense=bool(strict))
    return tests


def _on_all_frames(seen: Fit, trials: Sequence[Trial]) -> tuple[Fit, Noise, list[Screened]]:
    """The fit, again without any readings that it shows to have failed."""
    kept = [screened(trial) for trial in trials]
    for _ in range(2):
        record = Record([each.trial for each in kept], like=seen.model.record)
        try:
            start = carried(seen, record)
        except NumericalError:
            raise NumericalError(
                "blow_up", "The law's forecast of the sealed frames blows up."
            ) from None
        failed = [sensors.failed(trial) for trial in Noise(start).residuals]
        if not any(mask.any() for masks in failed for mask in masks):
            break
        kept = [each.without(masks) for each, masks in zip(kept, failed, strict=True)]
    whole = settled(start)
    return whole, Noise(whole), kept


def _weigh_the_record(tests: Examination, held_out: HeldOut, *, is_dense: bool) -> None:
    """Whether it could have told this law from none."""
    whole, skill, posterior = held_out.point, tests.skill, held_out.point.posterior
    assert skill

    def nats(baseline: float, squares: float) -> float:
        return float(
            posterior.count / 2 * np.log(baseline / max(squares, 1e-300) + 1e-300)
            - whole.rank * price(posterior.count)
        )

    over_stillness = nats(whole.model.record.signal, posterior.squares)
    over_baselines = nats(min(skill.still, skill.ends), skill.law)
    is_unbounded = _looseness(whole) > 2 * LOOSE
    if not skill.moves and over_stillness < CLAIM:
        tests.doubt = STILL
    elif is_too_free(whole) and not is_dense and (_is_timed(whole) or not tests.objections):
        tests.doubt = _TOO_FREE
    elif whole.shortfall(whole.count) > UNSETTLED:
        tests.refusal = "The law's fit does not settle, so its values mean nothing."
    elif tests.objections:
        # Between measured ends, smooth noise passes for a diffusion that might be endlessly quick.
        is_vague = skill.ends < skill.still and _looseness(whole) > LOOSE
        if skill.beats_the_baselines and (is_vague or over_baselines < BEYOND_CHANCE):
            tests.refusal = _CHANCE
        elif skill.beats_the_baselines and skill.ends != skill.still:
            tests.refusal = _unsteady(held_out, tests.terms)
    elif skill.ends < skill.still and (is_unbounded or not skill.tells_from_the_ends):
        tests.doubt = _ONLY_THE_ENDS
    elif over_stillness < CLAIM or is_unbounded or posterior.freedom < FEWEST_ROWS:
        tests.doubt = tests.doubt or SCARCE


def _unsteady(held_out: HeldOut, terms: Sequence[Term]) -> str | None:
    """An inexact law is of no use if the parts of the record disagree about its diffusivity."""
    point = held_out.point
    for field in _scales(point):
        index = point.model.layout.slices[field.name].start
        steps, weights = held_out.preferred(index)
        shares = steps / point.vector[index]
        if weights @ shares**2 > LOOSE**2:
            ratio = np.exp(np.ptp(shares[weights > weights.max() / 10]))
            absent = [term.term for term in terms if not term.in_law and term.probability > 0.1]
            return (
                "The law leaves more than noise, and the parts of the record differ in their "
                f"diffusivity by a factor of about {ratio:.2g}, so no one value describes it."
                + f" The law may lack {' or '.join(absent[:2])}."
                * bool(absent)
            )
    return None


def _scales(point: Fit) -> list[Field]:
    """The constants that scale a conductivity."""
    found = (field for node in conductivities(point.model.law) for field in factors(node))
    return [f for f in found if f.name in point.model.layout.slices and not f.arguments]


def _is_timed(point: Fit) -> bool:
    law = point.model.law
    return any(law.columns.time in field.arguments for field in law.fields)


def _looseness(point: Fit) -> float:
    """The largest relative standard deviation of a constant that scales a conductivity."""
    layout, covariance = point.model.layout, point.posterior.covariance
    own = [layout.slices[field.name].start for field in _scales(point)]
    return float(np.max(np.sqrt(np.diag(covariance)[own]) / np.abs(point.vector[own]), initial=0))


def _remarks(whole: Fit, held_out: HeldOut) -> Iterator[str]:
    every, sealed = held_out.skill(), held_out.skill(range(SEALED, SEALED + 1))
    if _is_timed(whole):
        yield _TIMED
    # Where the state has nearly come to rest, any law that leaves it there would pass.
    if every.moves and (
        not sealed.moves or sealed.excess(sealed.still) < 0.02 * every.excess(every.still)
    ):
        yield (
            "The state hardly changes in the sealed frames, so the verdict rests on blocks of "
            "visible frames that were held out of the fit in turn."
        )
