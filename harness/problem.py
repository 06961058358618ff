"""From what the user names on the command line to the trials of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from harness.case import SUFFIXES, Case, Data, bundled_cases, load_case, name_from
from harness.errors import HarnessError
from hei import simulate
from hei.data.split import visible
from hei.data.trial import Trial
from hei.description import Description, read_described, sentences
from hei.readers import Reading, ReadOptions
from hei.truth import Truth


@dataclass(frozen=True, eq=False)
class Problem:
    """`case` holds the seed, noise and reading options that were used, flags included."""

    case: Case
    trials: tuple[Trial, ...]
    truth: Truth | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    reading: Reading | None = None

    @property
    def description(self) -> Description:
        return self.case.experiment or Description()


def load_problem(inputs: Sequence[str | Path], **flags: Any) -> Problem:
    """`inputs` is a case file, the name of a bundled case, or one data file a trial."""
    return problem_of(resolve_case(inputs, **flags))


def resolve_case(
    inputs: Sequence[str | Path],
    *,
    seed: int | None = None,
    noise: float | None = None,
    read: ReadOptions | None = None,
    experiment: Description | None = None,
) -> Case:
    """The case that `inputs` name, with the flags applied. Nothing is simulated or read yet."""
    case = _with_options(_named_case(inputs), read or ReadOptions())
    known = (case.experiment or Description()) | experiment if experiment else None
    given = {"seed": seed, "noise": noise, "experiment": known}
    flags = {name: value for name, value in given.items() if value is not None}
    try:
        return Case.model_validate(dict(case) | flags)
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"][:1] == ("system",):
            reason = first["msg"].removeprefix("Value error, ").rstrip(".")
            raise HarnessError(
                f"With these flags, at {'.'.join(map(str, first['loc']))}: {reason}."
            ) from None
        raise HarnessError(f"--{first['loc'][0]} cannot be used: {first['msg'].lower()}.") from None


def problem_of(case: Case) -> Problem:
    description = case.experiment or Description()
    if case.system:
        clean, truth = simulate.simulate(case.system, case.seed, description)
        trials = simulate.add_noise(clean, case.noise, case.seed, law=truth.law)
        return Problem(case, trials, truth, tuple(sentences(trials)))
    assert case.data
    reading = read_described(case.data.files, case.data.read, description)
    trials, notes = reading.trials, reading.notes
    if case.noise:
        # Scaled by the visible frames alone, or the sealed ones would leave a trace in them.
        trials = simulate.add_noise(trials, case.noise, case.seed, like=visible(trials).trials)
        notes += (
            f"Added Gaussian noise to each trial: {100 * case.noise:g}% of the standard deviation "
            f"of its visible frames, from seed {case.seed}.",
        )
    known = Truth.load(case.data.truth, trials[0].columns) if case.data.truth else None
    return Problem(case, trials, known, notes, reading.warnings, replace(reading, trials=trials))


def _named_case(inputs: Sequence[str | Path]) -> Case:
    if not inputs:
        raise HarnessError("No input was given; name a case, or one data file a trial.")
    cases = [path for path in map(_case_file, inputs) if path]
    if cases and len(inputs) > 1:
        raise HarnessError(
            f"{cases[0].name} is a case, so it must be the only input; give one case, or one data "
            "file a trial."
        )
    if cases:
        return load_case(cases[0])
    files = tuple(Path(name).absolute() for name in inputs)
    return Case(name=name_from(files[0].stem), data=Data(files=files))


def _case_file(given: str | Path) -> Path | None:
    """The case file that one input names, or None if it names data."""
    path, bundled = Path(given), bundled_cases()
    if path.is_file():
        return path if path.suffix.lower() in SUFFIXES else None
    if str(given) in bundled:
        return bundled[str(given)]
    if path.exists() or path.suffix.lower() not in ("", *SUFFIXES):
        return None
    close = get_close_matches(path.stem, bundled, n=1)
    remedy = f"the bundled case is named {close[0]}" if close else f"bundled: {', '.join(bundled)}"
    raise HarnessError(f"{given} is neither a file nor a bundled case ({remedy}).")


def _with_options(case: Case, flags: ReadOptions) -> Case:
    """Reading flags win over the case's own options."""
    given = {f.name: value for f in fields(flags) if (value := getattr(flags, f.name))}
    if not case.data:
        given.pop("law", None)  # The law of `score` only helps to read files.
        if not given:
            return case
        raise HarnessError(
            f"--{next(iter(given))} is for data files, and {case.name} is simulated; leave it out."
        )
    given["units"] = {**case.data.read.units, **flags.units}
    data = case.data.model_copy(update={"read": replace(case.data.read, **given)})
    return case.model_copy(update={"data": data})
