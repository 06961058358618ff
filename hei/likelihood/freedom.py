"""Laws whose fields are so free that they could fit a dense record, whatever the truth."""

from collections.abc import Sequence

from hei.data.trial import Trial
from hei.language.tree import Law, walk

MOST_ON_ONE_LINE = 2
"""Free fields in an equation. More fit one trial to the noise with quite the wrong terms."""


def is_free_everywhere(law: Law) -> bool:
    """Whether a field has as many arguments as a trial has axes."""
    return any(len(field.arguments) > len(law.columns.positions) for field in law.fields)


def why_too_free(law: Law, trials: Sequence[Trial], is_one_measurement: bool) -> str | None:
    varying = [field for field in law.fields if field.arguments]
    everywhere = [field for field in varying if len(field.arguments) > len(law.columns.positions)]
    for field in everywhere:
        timed = law.columns.time in field.arguments
        if len(trials) == 1 or (timed and not all(_is_repeated(each, trials) for each in trials)):
            return (
                f"{field.name}({','.join(field.arguments)}) can take another value at every "
                "reading, so it could imitate any law. Record a second trial "
                f"{'over the same times ' * timed}from another start, which it must fit too."
            )
    is_one_line = len(trials) == len(law.columns.positions) == 1
    most = 1 if is_one_measurement else MOST_ON_ONE_LINE if is_one_line else len(varying)
    is_crowded = any(len(set(varying) & set(walk(each.rhs))) > most for each in law.equations)
    if is_crowded or len(everywhere) >= len(trials) * len(law.equations):
        return (
            "The law has so many free fields that they could imitate almost any other on these "
            "trials. Record another that is driven differently, or try fewer fields."
        )
    return None


def _is_repeated(trial: Trial, trials: Sequence[Trial]) -> bool:
    """Whether another trial covers half of its time or more."""
    start, stop = trial.times[[0, -1]]
    shared = (min(stop, t.times[-1]) - max(start, t.times[0]) for t in trials if t is not trial)
    return bool(max(shared) >= (stop - start) / 2)
