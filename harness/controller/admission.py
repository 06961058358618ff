"""Which commands and which `pde` actions each phase admits."""

import re
import shlex

from harness.rules.phases import Phase

_PHASE_ACTIONS = {
    Phase.gate: {"validate", "score", "score-batch"},
    Phase.select: {"history", "submit"},
}
_SELECTION = re.compile(r"pde +(history( +--(limit|order)( +|=)\w+){0,2}|submit +\w[\w.-]*)", re.A)
_HEREDOC = re.compile(r"""<<-?[ \t]*(['"\\]?)(\w+)['"]?""")
_SUBSTITUTION = re.compile(r"\$\(|`")
_ASSIGNMENT = re.compile(r"[A-Za-z_]\w*=.*", re.S)
_WORK_FILE = re.compile(r"(\./|/workspace/)?work/(?!.*\.\.)[^\s]+")
_PUNCTUATION = ";&|<>()\n"


def admits_action(phase: Phase, action: str) -> bool:
    """The host's own rule, which holds for any process in the sandbox, however it was started."""
    return phase not in _PHASE_ACTIONS or action in _PHASE_ACTIONS[phase]


def admits_command(phase: Phase, command: str) -> bool:
    if phase is Phase.select:
        return _SELECTION.fullmatch(command.strip()) is not None
    return phase is not Phase.gate or _writes_and_scores(command)


def _writes_and_scores(command: str) -> bool:
    if _SUBSTITUTION.search(command):
        return False
    try:
        statements = _statements(_without_heredocs(command))
    except ValueError:
        return False
    match statements:
        case [*earlier, ["pde", "score", path]] if _WORK_FILE.fullmatch(path):
            return path.endswith(".pde") and all(map(_prepares_candidates, earlier))
    return False


def _without_heredocs(command: str) -> str:
    """The command less its comment lines and the bodies of its here-documents."""
    kept: list[str] = []
    open_documents: list[str] = []
    for line in command.split("\n"):
        if open_documents:
            if line.lstrip("\t") == open_documents[0]:
                del open_documents[0]
        elif not line.lstrip().startswith("#"):
            kept.append(line)
            open_documents = [match[2] for match in _HEREDOC.finditer(line)]
    if open_documents:
        raise ValueError("a here-document is never closed")
    return "\n".join(kept).replace("\\\n", " ")


def _statements(script: str) -> list[list[str]]:
    words = shlex.shlex(script, posix=True, punctuation_chars=_PUNCTUATION)
    words.whitespace, words.whitespace_split, words.commenters = " \t", True, ""
    statements: list[list[str]] = [[]]
    for word in words:
        if word and word.replace("\n", "") in {"", ";", "&&"}:
            statements.append([])
        elif word and not word.strip(_PUNCTUATION) and word not in {">", ">>", "<<"}:
            raise ValueError("a pipe, a subshell, a background job or a file as input")
        else:
            statements[-1].append(word)
    return [statement for statement in statements if statement]


def _prepares_candidates(statement: list[str]) -> bool:
    match statement:
        case ["pde", action, *_]:
            return admits_action(Phase.gate, action)
        case ["mkdir" | "cd" | "set", *_]:
            return True
        case ["echo" | "printf", *_, ">" | ">>", path]:
            return _WORK_FILE.fullmatch(path) is not None
        case ["cat", ">" | ">>", path, "<<", _] | ["cat", "<<", _, ">" | ">>", path]:
            return _WORK_FILE.fullmatch(path) is not None
    return all(_ASSIGNMENT.fullmatch(word) for word in statement)
