"""From flags, the case and the environment to the settings of a model, or to none."""

import os
import socket
from collections.abc import Mapping

from pydantic import ValidationError

from harness.agents.model.address import Origin, proxy_for
from harness.agents.model.keys import DEEPSEEK_KEY, OWN_KEY, OWN_URL, key_for, own_url
from harness.agents.model.settings import ModelSettings
from harness.errors import HarnessError

_FLAGS = {
    "name": "--model",
    "base_url": "--base-url",
    "max_total_tokens": "--max-tokens",
    "temperature": "--temperature",
}
_UNSENT = "default"
_EFFORTS = ("none", "minimal", "low", "medium", "high", "xhigh", "max", _UNSENT)


def configure(
    case: ModelSettings | None,
    *,
    name: str | None = None,
    base_url: str | None = None,
    max_tokens: int | None = None,
    temperature: float | str | None = None,
    reasoning_effort: str | None = None,
    required: bool = False,
    environ: Mapping[str, str] = os.environ,
) -> ModelSettings | None:
    """Flags win over the case, and the case over the environment. None: no model is configured."""
    own = own_url(environ)
    has_key = environ.get(DEEPSEEK_KEY, "").strip()
    sampling = _sampling(temperature, reasoning_effort)
    if not (required or case or name or base_url or own or has_key):
        if sampling:
            raise HarnessError(
                "--temperature and --reasoning-effort are a model's, and none is configured: "
                f"leave them out, set {DEEPSEEK_KEY}, or give --model and --base-url."
            )
        return None
    flags = {"name": name, "base_url": base_url, "max_total_tokens": max_tokens}
    try:
        return ModelSettings.model_validate(
            ({"base_url": environ[OWN_URL]} if own else {})
            | (case.model_dump(exclude_unset=True) if case else {})
            | {setting: value for setting, value in flags.items() if value is not None}
            | sampling
        )
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        raise HarnessError(f"{_FLAGS[str(first['loc'][0])]} cannot be used: {reason}.") from None


def describe(settings: ModelSettings, environ: Mapping[str, str] = os.environ) -> str:
    """Which model, where, and with whose key. Refuses a provider whose key is not set."""
    key = key_for(settings.base_url, environ)
    route = " through a proxy" if proxy_for(settings.base_url) else ""
    where = f"{settings.name} at {settings.base_url}{route}"
    if key:
        return f"{where}, with the key in {key.variable}"
    unpaired = f" ({OWN_KEY} goes only to {OWN_URL})" if environ.get(OWN_KEY) else ""
    return f"{where}, with no key{unpaired}"


def check(
    settings: ModelSettings | None, environ: Mapping[str, str] = os.environ
) -> tuple[bool, str]:
    """Whether a run could start on this model, and why. Nothing is sent to a remote host."""
    if settings is None:
        return False, f"None is configured: set {DEEPSEEK_KEY}, or give --model and --base-url."
    try:
        description = describe(settings, environ)
    except HarnessError as error:
        return False, str(error)
    origin = Origin.of(settings.base_url)
    if not origin.is_loopback:
        return True, f"{description}; `harness doctor --call` tries it."
    try:
        socket.create_connection((origin.host, origin.port), timeout=2).close()
    except OSError:
        return False, f"Nothing listens at {settings.base_url}: start the server."
    return True, f"{description}; the server is listening."


def _sampling(temperature: float | str | None, effort: str | None) -> dict[str, float | str | None]:
    if effort not in (None, *_EFFORTS):
        raise HarnessError(f"{effort!r} is no reasoning effort; use one of {', '.join(_EFFORTS)}.")
    given = {
        "temperature": _UNSENT if temperature == "none" else temperature,
        "reasoning_effort": effort,
    }
    return {
        k: None if value == _UNSENT else value for k, value in given.items() if value is not None
    }
