"""Where `prompts/`, `cases/` and the `Dockerfile` are, in a wheel and in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

PROMPTS = _ROOT / "prompts"
CASES = _ROOT / "cases"
DOCKERFILE = _ROOT / "Dockerfile"
