"""Which key may go where. Only the environment pairs a key with a server, never a file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.agents.model.address import (
    DEEPSEEK_URL,
    OPENAI_URL,
    OPENROUTER_URL,
    Origin,
    checked_url,
)
from harness.errors import HarnessError

DEEPSEEK_KEY = "DEEPSEEK_API_KEY"
OWN_KEY = "HARNESS_API_KEY"
OWN_URL = "HARNESS_BASE_URL"
PROVIDER_KEYS = {
    Origin.of(DEEPSEEK_URL): DEEPSEEK_KEY,
    Origin.of(OPENAI_URL): "OPENAI_API_KEY",
    Origin.of(OPENROUTER_URL): "OPENROUTER_API_KEY",
    Origin.of("https://api.anthropic.com"): "ANTHROPIC_API_KEY",
    Origin.of("https://generativelanguage.googleapis.com"): "GEMINI_API_KEY",
    Origin.of("https://api.mistral.ai"): "MISTRAL_API_KEY",
    Origin.of("https://api.moonshot.ai"): "MOONSHOT_API_KEY",
}


@dataclass(frozen=True)
class Key:
    variable: str
    secret: str = field(repr=False)


def own_url(environ: Mapping[str, str]) -> str | None:
    """The user's own server, to which `HARNESS_API_KEY` belongs."""
    url = environ.get(OWN_URL, "").strip()
    try:
        return checked_url(url) if url else None
    except ValueError as error:
        raise HarnessError(f"{OWN_URL} cannot be used: {error}.") from None


def key_for(base_url: str, environ: Mapping[str, str]) -> Key | None:
    """The key that belongs to this server. A provider that needs one is refused without it."""
    own = own_url(environ)
    if own and _is_under(base_url, own) and (key := _read(OWN_KEY, environ)):
        return key
    origin = Origin.of(base_url)
    if origin not in PROVIDER_KEYS:
        return None
    if key := _read(PROVIDER_KEYS[origin], environ):
        return key
    raise HarnessError(
        f"The model at {origin.host} needs a key: set {PROVIDER_KEYS[origin]}, "
        "name another server with --base-url, or use --agent builtin."
    )


def _is_under(url: str, own: str) -> bool:
    """A gateway may host strangers side by side, so the path has to agree as well."""
    path, own_path = url.split("/")[3:], own.split("/")[3:]
    rest = path[len(own_path) :]
    stays_inside = all(re.fullmatch(r"\w[\w.-]*", segment) for segment in rest)
    return Origin.of(url) == Origin.of(own) and path[: len(own_path)] == own_path and stays_inside


def _read(variable: str, environ: Mapping[str, str]) -> Key | None:
    secret = environ.get(variable, "").strip()
    if not re.fullmatch(r"[!-~]*", secret):
        raise HarnessError(
            f"{variable} holds a space or a character that no key has: copy the key again."
        )
    return Key(variable, secret) if secret else None
