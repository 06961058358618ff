"""A methods paragraph. Every sentence is taken from what the run recorded."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from harness.record import Run
from harness.report.gallery import Gallery
from hei.data.split import split
from hei.data.trial import Trial
from hei.description.words import sentences
from hei.display.advice import reservations
from hei.display.instrument import instrument_sentences
from hei.display.numbers import amount, number
from hei.display.table import typeset
from hei.display.terms import kind_of, probability, terms
from hei.display.units import stated_units
from hei.display.verdict import HELD_OUT_CHANGE, finding, is_known, share_explained
from hei.evaluation import Audit, Forecast
from hei.language.notation import latex, readable, respelled
from hei.readers.log import counted, listed
from hei.readers.options import EVERY_POSITION

if TYPE_CHECKING:
    from hei.forward.segment import Segment

_LAW = "\0"
"""Stands for the law, which is typeset and not escaped."""
_MOST_NAMED = 3
_BY_THE_PAPER = (
    "Its fields were fitted by ridge regression on smoothed derivatives, as in Huang et al. "
    "(2026), which gives no uncertainty."
)
_GRADES = {
    "adequate": "The residuals are consistent with the noise",
    "approximate": "The residuals exceed the noise, so the law is an approximation",
    "undecided": "The data are not enough to settle the law, and it is not claimed",
    "none": "The law does not explain the data, and it is not claimed",
}


def methods(run: Run, audit: Audit, gallery: Gallery) -> str:
    """It is also saved as text and as LaTeX."""
    parts = [*_data(run), *_law(run), *_experiment(run, audit)]
    parts += [*_fit(run, audit), *_test(run, audit)] if audit.verdict else [_BY_THE_PAPER]

    def written(law: str, text: Callable[[str], str]) -> str:
        return " ".join(law.join(map(text, part.split(_LAW, 1))) for part in parts)

    plain = written(readable(audit.law), str)
    gallery.files["methods.txt"] = f"{plain}\n".encode("utf-8", "replace")
    tex = written(f"\n\\[ {latex(audit.law)} \\]\n", lambda text: typeset(text, audit.law))
    gallery.files["methods.tex"] = f"{tex}\n".encode("utf-8", "replace")
    return plain


def _data(run: Run) -> Iterator[str]:
    trials, columns, units = run.trials, run.setup.columns, run.setup.units

    def span(name: str, arrays: list[np.ndarray]) -> str:
        low, high = min(map(np.min, arrays)), max(map(np.max, arrays))
        start = "=" if low == high else f"from {number(low, 5)} to"
        return f"{name} {start} {amount(high, name, units, 5)}"

    points = sorted({int(np.isfinite(trial.state).any(axis=0).sum()) for trial in trials})
    places = counted(points[0], "position")
    places = places if len(points) == 1 else f"{points[0]:,} to {points[-1]:,} positions"
    spans = [span(x, [t.axes[at] for t in trials]) for at, x in enumerate(columns.positions)]
    kind = "simulated" if run.truth else "recorded"
    kind += f" in {len(trials)} trials" * (len(trials) > 1)
    yield (
        f"The data comprise {counted(_readings(trials), 'reading')} of {listed(columns.states)}, "
        f"{kind} at {places} ({', '.join(spans)}), with "
        f"{span(columns.time, [trial.times for trial in trials])}."
    )
    if steps := [*_reductions((run.setup.case.get("data") or {}).get("read") or {})]:
        yield f"To obtain them, the recorded frames were {listed(steps)}."
    if run.setup.noise:
        yield f"Gaussian noise of {100 * run.setup.noise:g}% of their standard deviation was added."


def _readings(trials: Sequence[Trial]) -> int:
    return sum(int(np.isfinite(state).sum()) for trial in trials for state in trial.states)


def _reductions(read: Mapping[str, Any]) -> Iterator[str]:
    for name in read.get("keep", ()):
        yield f"cut to a range of {name}"
    if read.get("average"):
        yield f"averaged along {listed(read['average'])}"
    for name, width in read.get("bin", {}).items():
        along = "each position" if name == EVERY_POSITION else name
        yield f"averaged in bins of {width}{' points' * width.isdecimal()} along {along}"
    if frames := read.get("reference"):
        which = f"the first {frames} frames" if frames.isdecimal() else "reference frames"
        yield f"divided by the mean of {which}"


def _law(run: Run) -> Iterator[str]:
    setup = run.setup
    program = f"HER-PDE {setup.versions.get('her-pde', '')}".strip()
    if setup.kind == "score":
        yield f"The law {_LAW} was fitted with {program}."
        if compared := (run.result or {}).get("compared"):
            chance = probability(max(row["probability"] or 0 for row in compared))
            yield f"Of the {len(compared)} laws compared, it is the most probable ({chance})."
        return
    agent = {
        "builtin": "a stepwise search",
        "model": f"the language model {(setup.model or {}).get('name')}",
    }.get(setup.agent or "", "an outside agent")
    score = "marginal likelihood" if setup.wide else "error of transfer between the trials"
    yield (
        f"The law {_LAW} was found with {program}, in which {agent} proposes laws that are "
        f"ranked by their {score}."
    )


def _experiment(run: Run, audit: Audit) -> Iterator[str]:
    known = [trial.experiment for trial in run.trials]
    trials = [replace(t, experiment=replace(t.experiment, without=())) for t in run.trials]
    yield from sentences(trials, stated_units(audit.law, run.setup.units, known))
    if known[0].without:
        columns = run.setup.columns
        barred = (respelled(term, columns.short(), columns) for term in known[0].without)
        yield f"Terms in {listed(barred, len(known[0].without))} were excluded beforehand."


def first_segment(trial: Trial) -> "Segment":
    """It knows which boundaries the outer sensors give, and what is left to be fitted."""
    from hei.forward.segment import Segment, stretches  # They bring SciPy, which is slow to import.

    return Segment(0, trial, next(stretches(trial)), np.ones((len(trial.states), 1)))


def _solved(run: Run, audit: Audit) -> Iterator[str]:
    segment = first_segment(run.trial(0))
    sensors = "outermost sensor" + "s" * (len(segment.driving) > 1)
    driven = f", with the smoothed readings of the {sensors} as Dirichlet boundary values"
    yield (
        "The law was solved by finite volumes with implicit time steps"
        f"{driven * bool(segment.driving)}, and fitted by nonlinear least squares."
    )
    unknown = ["the initial state"] * (segment.start is None)
    unknown += ["the values on the open boundaries"] * bool(segment.open_sides)
    unknown += ["an offset for each sensor"] * (sum(bool(s.offset) for s in audit.sensors) > 1)
    if unknown:
        yield f"The fit also estimated {listed(unknown)}."
    yield f"Its RMS residual is {_rms(run, audit.residuals)}."


def _rms(run: Run, forecasts: Sequence[Forecast]) -> str:
    """Of each state, over the trials."""
    states = run.setup.columns.states
    squares = ([f.error**2 for f in forecasts if f.state == k] for k in range(len(states)))
    return listed(
        amount(np.sqrt(np.mean(own)), name, run.units, 2) + f" in {name}" * (len(states) > 1)
        for name, own in zip(states, squares, strict=True)
        if own
    )


def _fit(run: Run, audit: Audit) -> Iterator[str]:
    if audit.residuals:
        yield from _solved(run, audit)
    elif audit.held_out:
        yield "The law was fitted by maximising the likelihood of the readings in a Kalman filter."
    else:
        yield "The law was fitted in weak form, by least squares weighted for the noise."
    if varying := [audit.law.called(each.name) for each in audit.fields if each.arguments]:
        yield f"A Gaussian-process prior governs how {listed(varying)} may vary."
    yield from instrument_sentences(audit, run.units)
    count = audit.neighbourhood.count if audit.neighbourhood else None
    if count and finding(audit).grade == "approximate":
        yield (
            f"Since the residuals are correlated, the readings were counted as {count:,.0f} "
            "independent values."
        )
    others = [kind_of(term, audit) for term in terms(audit) if not term.in_law]
    named = [*dict.fromkeys(filter(None, others))][:_MOST_NAMED]
    examples = f", such as {listed(named)}" * bool(named)
    widened = (
        ", and were widened to hold over the laws that lack a term or gain any of "
        f"{len(others)} others{examples}"
    )
    if audit.fields or audit.conditions:
        yield (
            "The 95% credible intervals come from a Laplace approximation of the posterior"
            f"{widened * bool(others)}."
        )
    yield from reservations(audit)


def _test(run: Run, audit: Audit) -> Iterator[str]:
    found = finding(audit)
    assert audit.verdict and found.grade
    sealed = _readings([t.frames(slice(split(t).final.start, None)) for t in run.trials])
    fit = "a first fit" if audit.residuals else "the fit"
    figures = []
    if audit.forecasts and all(is_known(each.error) for each in audit.forecasts):
        figures.append(f"an RMS forecast error of {_rms(run, audit.forecasts)}")
    # It is of binned readings, so unless they are noise it would seem to belie the RMS error.
    if is_known(misfit := audit.verdict.sealed_misfit) and (
        found.kind == "adequate" or not figures
    ):
        figures.append(f"a reduced chi-square of {number(misfit)}")
    yield (
        f"As a test, the last part of {'each' if run.trial_count > 1 else 'the'} trial "
        f"({sealed:,} of {_readings(run.trials):,} readings) was withheld from "
        f"{'the search and ' * (run.setup.kind == 'run')}{fit}"
        + f", and gave {listed(figures)}" * bool(figures)
        + "; the reported values are from a fit to the whole record" * bool(audit.residuals)
        + "."
    )
    yield f"{_GRADES[found.grade]}."
    if found.explained is not None:
        yield f"The law explains {share_explained(found.explained)} of {HELD_OUT_CHANGE}."
