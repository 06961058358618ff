"""One request through the `openai` package, with a deadline and with no key but the given one."""

import functools
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import anyio
import httpx2
import openai
import socksio
from anyio.from_thread import start_blocking_portal

from harness.agents.model import responses
from harness.agents.model.address import proxy_for
from harness.agents.model.faults import Fault, Transient, classify, complaints
from harness.agents.model.keys import Key
from harness.agents.model.request import Request, encodable

_HEADERS = {
    *("host", "accept", "accept-encoding", "content-type", "content-length", "user-agent"),
    "x-stainless-raw-response",  # The package reads this one back.
}
_LARGEST_ANSWER = 32 * 2**20
_CONNECT_SECONDS = 30
_LONGEST_QUOTE = 300
# Servers that check no key are given such as "EMPTY" or "x", which occur in honest replies.
_SHORTEST_SECRET = 8
_LONGEST_COMPLAINT = 20_000
_UNREACHABLE = (openai.APIError, httpx2.HTTPError, httpx2.InvalidURL, socksio.SOCKSError, OSError)

_certificates = functools.cache(httpx2.create_ssl_context)


class _Response(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


def post(base_url: str, key: Key | None, request: Request, seconds: float) -> dict[str, Any]:
    """An answer that has a message, or else a `Fault`. Neither holds the key."""
    try:
        # The package's timeout is per read, so only cancellation gives a real deadline. The
        # portal's own thread lets this work under a running event loop, as in a notebook.
        with start_blocking_portal() as portal:
            response = portal.call(_exchange, base_url, key, request, seconds)
    except TimeoutError:
        raise Transient("model_timeout", f"gave no reply within {seconds:.3g} s") from None
    except _UNREACHABLE as error:
        cause = _quote(str(error.__cause__ or error) or type(error).__name__, key)
        route = " through the proxy" if proxy_for(base_url) else ""
        raise Transient("model_unavailable", f"could not be reached{route} ({cause})") from None
    return _answer(response, request, key)


async def _exchange(base_url: str, key: Key | None, request: Request, seconds: float) -> _Response:
    with anyio.fail_after(seconds):
        async with _client(base_url, key) as client:
            try:
                async with _create(client, request) as response:
                    received = bytearray()
                    async for chunk in response.iter_bytes():
                        received += chunk
                        if len(received) > _LARGEST_ANSWER:
                            raise Fault("model_bad_reply", "sent an answer without end")
                    return _Response(response.status_code, response.headers, bytes(received))
            except openai.APIStatusError as error:
                return _Response(error.status_code, error.response.headers, error.response.content)


def _create(client: openai.AsyncOpenAI, request: Request) -> Any:
    body = request.body
    if request.api is responses:
        return client.responses.with_streaming_response.create(extra_body=body)
    create = client.chat.completions.with_streaming_response.create
    return create(model=body["model"], messages=[], extra_body=body)


def _client(base_url: str, key: Key | None) -> openai.AsyncOpenAI:
    async def set_headers(request: httpx2.Request) -> None:
        # The package adds what it finds in OPENAI_* variables, whoever the server is.
        for name in set(request.headers) - _HEADERS:
            del request.headers[name]
        if key:
            request.headers["authorization"] = f"Bearer {key.secret}"

    return openai.AsyncOpenAI(
        base_url=base_url,
        api_key="set by the hook",
        max_retries=0,
        timeout=openai.Timeout(None, connect=_CONNECT_SECONDS),
        http_client=openai.DefaultAsyncHttpxClient(
            follow_redirects=False,
            verify=_certificates(),
            trust_env=False,
            proxy=proxy_for(base_url),
            event_hooks={"request": [set_headers]},
        ),
    )


def _answer(response: _Response, request: Request, key: Key | None) -> dict[str, Any]:
    status, text = response.status, response.body.decode("utf-8-sig", "replace")
    try:
        answer = encodable(_without_key(json.loads(text, parse_constant=lambda _: None), key))
        if status < 300 and request.api.is_answer(answer):
            return dict(answer)
        # A failed response repeats the request's settings beside its error.
        failed = isinstance(answer, dict) and "output" in answer
        said = " ".join(complaints(answer.get("error") if failed else answer)) or text
    except (ValueError, RecursionError):
        answer, said = None, text
    shown = said
    match answer:
        case {"error": {"metadata": {"raw": _}}}:
            pass  # OpenRouter's own message says only that the provider failed.
        case {"error": {"message": str(shown)}} | {"error": str(shown)} | {"message": str(shown)}:
            pass
    match answer:
        case {"error": {"code": int(code)}} if status < 300 <= code:
            status = code  # A gateway sends 200 before it hears from the provider.
    if 300 <= status < 400:
        shown = f"to {response.headers.get('location', 'nowhere')}"
    raise classify(status, said[:_LONGEST_COMPLAINT], _quote(shown, key), response.headers)


def _without_key(value: Any, key: Key | None) -> Any:
    if key is None or len(key.secret) < _SHORTEST_SECRET:
        return value
    match value:
        case str():
            return value.replace(key.secret, "[key]")
        case list():
            return [_without_key(item, key) for item in value]
        case dict():
            return {_without_key(k, key): _without_key(v, key) for k, v in value.items()}
    return value


def _quote(text: str, key: Key | None) -> str:
    """A server's words on one printable line, without the key, whole or half masked."""
    if key:
        text = text.replace("\\/", "/").replace(key.secret, "[key]")
    words = "".join(c if c.isprintable() else " " for c in text[: 10 * _LONGEST_QUOTE]).split()
    line = " ".join("[key]" if re.search(r"\*{3}", word) else word for word in words)
    return line if len(line) <= _LONGEST_QUOTE else line[:_LONGEST_QUOTE] + "..."
