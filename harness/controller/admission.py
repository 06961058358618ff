"""Which commands and which `pde` actions each phase admits."""

import re

from harness.rules.phases import Phase

_PHASE_ACTIONS = {
    Phase.gate: {"validate", "score", "score-batch"},
    Phase.select: {"history", "submit"},
}
_SELECTION = re.compile(r"pde +(history( +--(limit|order)( +|=)\w+){0,2}|submit +\w[\w.-]*)", re.A)
_FINAL_SCORE = re.compile(
    r"""(^|[\n;]|&&)[ \t]*pde +score +(['"]?)(\./|/workspace/)?work/[\w./+=,-]+\.pde\2\Z"""
)


def admits_action(phase: Phase, action: str) -> bool:
    """The host's own rule, which holds for any process in the sandbox, however it was started."""
    if action == "survey":  # It reads the raw data.
        return phase is Phase.observe
    return phase not in _PHASE_ACTIONS or action in _PHASE_ACTIONS[phase]


def admits_command(phase: Phase, command: str) -> bool:
    if phase is Phase.select:
        return _SELECTION.fullmatch(command.strip()) is not None
    return phase is not Phase.gate or _writes_and_scores(command.strip())


def _writes_and_scores(command: str) -> bool:
    """Any program may write the candidate, so all that can be asked is that one is named."""
    score = _FINAL_SCORE.search(command)
    return score is not None and (score.start() == 0 or ".pde" in command[: score.start()])
