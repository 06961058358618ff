"""The tests of a law by the forward model, and its values from a fit to all frames."""

from collections.abc import Iterator, Sequence

from hei.audit import sensors
from hei.audit.chance import weigh_the_record
from hei.audit.disagreement import disagreements
from hei.audit.ensemble import ensemble, neighbourhood
from hei.audit.examination import Examination
from hei.audit.held_out import NEVER, SEALED, HeldOut
from hei.audit.moving_fields import TIMED, is_timed
from hei.audit.solved_terms import SolvedNeighbours, report
from hei.audit.statements import contradictions
from hei.data.trial import Trial
from hei.errors import NumericalError
from hei.evaluation import Rival
from hei.forward.estimates import Noise, axes_of
from hei.forward.evaluator import ForwardEvaluator
from hei.forward.faults import blames_every_probe
from hei.forward.fits import Fits
from hei.forward.fitting import Fit, carried, settled
from hei.forward.record import Record
from hei.forward.screening import Screened, screened
from hei.language.tree import Law

CARE = 16.0
"""The values that are reported owe at most a quarter of their standard deviation to the solver."""
_UNFINISHED = (
    "The record is too slow to solve for every neighbouring law to be weighed, so the terms' "
    "probabilities may be too high, and the intervals too narrow."
)
_EVERY_PROBE = (
    "The law leaves only noise once every probe is allowed errors of several kinds, and a missing "
    "term could look the same. State how well they are placed and timed, under `sensors`."
)


def examined(
    law: Law,
    trials: Sequence[Trial],
    evaluator: ForwardEvaluator,
    rivals: Sequence[Rival],
    strict: Examination | None = None,
) -> Examination:
    """`strict` has the weak form's tests of an inexact law, whose objections then stand."""
    seen = evaluator.weigh(law).point
    whole, noise, kept = _on_all_frames(seen, evaluator.mending.applied(trials))
    held_out = HeldOut(whole, noise)
    visible, sealed = held_out.misfit(sealed=False), held_out.misfit(sealed=True)
    assert visible
    if visible.passes and sealed and not sealed.passes:
        # A term that acts late, such as a leak, shows only in the frames that the search never saw.
        neighbours = SolvedNeighbours(whole, Fits.about(whole), ())
    else:
        neighbours = SolvedNeighbours(seen, evaluator.fits(seen, is_inexact=bool(strict)), rivals)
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
        tests.objections, tests.warnings = strict.objections, strict.warnings * (not strict.refusal)
    tests.objections[:0] = contradictions(whole)
    if blames_every_probe(whole) and not tests.objections:
        tests.objections.append(_EVERY_PROBE)
    tests.skill = held_out.skill()
    tests.forecasts = [*held_out.forecasts(range(SEALED, SEALED + 1))]
    tests.held_out = [*held_out.forecasts(range(SEALED))]
    tests.residuals = [*held_out.forecasts(range(NEVER, SEALED + 1), is_fit=True)]
    wild = [each.wild for each in kept]
    tests.sensors, faults = sensors.probes(whole, wild, evaluator.mending)
    tests.warnings += [*faults, *disagreements(whole), *[_UNFINISHED] * neighbours.fits.is_spent]
    tests.remarks += _remarks(whole, held_out)
    report(tests, whole, neighbours)
    tests.ensemble = ensemble(whole, neighbours)
    tests.neighbourhood = neighbourhood(whole, neighbours, tests.terms)
    weigh_the_record(tests, held_out, is_dense=bool(strict))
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
    whole = settled(start, care=CARE)
    return whole, Noise(whole), kept


def _remarks(whole: Fit, held_out: HeldOut) -> Iterator[str]:
    every, sealed = held_out.skill(), held_out.skill(range(SEALED, SEALED + 1))
    if is_timed(whole.model.law):
        yield TIMED
    # Where the state has nearly come to rest, any law that leaves it there would pass.
    if every.moves and (
        not sealed.moves or sealed.excess(sealed.still) < 0.02 * every.excess(every.still)
    ):
        yield (
            "The state hardly changes in the sealed frames, so the verdict rests on blocks of "
            "visible frames that were held out of the fit in turn."
        )
