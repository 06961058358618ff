"""A strict mock of DeepSeek's server, on loopback."""

import contextlib
import json
import socket
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise


@dataclass
class Say:
    """A reply. Each command is one `bash` call; a dict is sent as the call itself."""

    commands: tuple = ()
    content: str | None = None
    finish: str | None = None
    message: dict = field(default_factory=dict)
    answer: dict = field(default_factory=dict)


def bash(*commands, **more):
    return Say(commands, **more)


def prose(content, **more):
    return Say(content=content, **more)


def malformed(arguments='{"command": "ls', name="bash", **more):
    return bash({"type": "function", "function": {"name": name, "arguments": arguments}}, **more)


@dataclass
class Raw:
    """Any bytes under any status. `missing` more bytes are promised and never sent."""

    status: int
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    missing: int = 0


def error(status, message="something went wrong", headers=None, **more):
    body = json.dumps({"error": {"message": message, "type": "error", **more}})
    return Raw(status, body.encode(), headers or {})


@dataclass
class Queue:
    """Blank lines for so many seconds, as from a busy DeepSeek, and then `then` or nothing."""

    seconds: float
    then: Say | None = None


HANG_UP = object()
_REPLY_ITEMS = ("reasoning", "function_call")


class MockDeepSeek:
    """Plays a script, and answers 400 to whatever DeepSeek or llama.cpp would refuse.

        with MockDeepSeek(["ls data", bash("pde status", "ls"), prose("Hm.")]) as server:
            ...  # --base-url server.url

    A step is a command, a `Say`, a fault, or a function from the request's messages to a step.
    The step is chosen by the number of assistant messages in the request, so a resumed run, or
    many runs at once, find their place. Past its end the script repeats its last step. `faults`
    are served first, one a request; None lets a request through.
    """

    paths = ("/chat/completions", "/v1/chat/completions")

    def __init__(self, script=("true",), *, faults=(), key=None, context=None, deepseek=True):
        self.script = list(script)
        self.faults = list(faults)
        self.key = key
        self.context = context
        self.deepseek = deepseek
        self.requests = []
        self.headers = []
        self.refusals = []
        self.replies = []
        self.most_at_once = 0
        self._at_once = 0
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.mock = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._closed.set()
        self._http.shutdown()
        self._http.server_close()

    @property
    def outputs(self):
        """The tool results in the latest request."""
        return [m["content"] for m in self.requests[-1]["messages"] if m["role"] == "tool"]

    @contextlib.contextmanager
    def _serving(self, body, headers):
        with self._lock:
            self.requests.append(body)
            self.headers.append(headers)
            self._at_once += 1
            self.most_at_once = max(self.most_at_once, self._at_once)
        try:
            yield
        finally:
            with self._lock:
                self._at_once -= 1

    def _step(self, body, headers):
        sent_key = headers.get("authorization", "").removeprefix("Bearer ")
        if self.key and sent_key != self.key:
            return error(401, f"Authentication Fails, Your api key: {sent_key} is invalid")
        if refusal := next(self._objections(body), None):
            self.refusals.append(refusal)
            return refusal if isinstance(refusal, Raw) else error(400, refusal)
        if self.context and _tokens(_history(body)) > self.context:
            return error(400, f"This model's maximum context length is {self.context} tokens.")
        with self._lock:
            step = self.faults.pop(0) if self.faults else None
        step = step or self.script[min(_turn(body), len(self.script) - 1)]
        step = step(_history(body)) if callable(step) else step
        return bash(step) if isinstance(step, str) else step

    def _objections(self, body):
        if "tool_choice" in body:
            yield "tool_choice is not supported in thinking mode"
        if [tool["function"]["name"] for tool in body.get("tools", ())] != ["bash"]:
            yield "the one tool must be bash"
        if not self.deepseek and "thinking" in body:
            yield "unknown field thinking"
        if body["messages"][-1]["role"] == "assistant":
            yield "the last message must not be the assistant's"
        seen, unanswered = set(), set()
        for message in body["messages"]:
            if not isinstance(message.get("content"), str):
                yield "content must be a string"
            if message["role"] == "tool":
                if message.get("tool_call_id") not in unanswered:
                    yield "a tool message must answer a call"
                unanswered.discard(message.get("tool_call_id"))
            elif unanswered:
                yield "every call must be followed by its tool message"
            if message["role"] == "assistant":
                yield from self._assistant_objections(message, seen)
                unanswered = {call["id"] for call in message.get("tool_calls", ())}
        if unanswered:
            yield "every call must be followed by its tool message"

    def _assistant_objections(self, message, seen):
        if self.deepseek and not isinstance(message.get("reasoning_content"), str):
            yield "the reasoning_content in the thinking mode must be passed back to the API"
        if not (message.get("content") or message.get("tool_calls")):
            yield "Invalid assistant message: content or tool_calls must be set"
        if message.get("tool_calls") == []:
            yield "tool_calls must not be empty"
        for call in message.get("tool_calls", ()):
            if not call.get("id") or call["id"] in seen:
                yield "missing or duplicate tool call id"
            seen.add(call.get("id"))
            try:
                json.loads(call["function"]["arguments"])
            except (TypeError, ValueError):
                yield "the arguments of a call must be JSON text"

    def _completion(self, say, body):
        turn = _turn(body)
        calls = [_call(command, f"call_{turn}_{i}") for i, command in enumerate(say.commands)]
        message = {"role": "assistant", "content": say.content}
        if self.deepseek:
            message["reasoning_content"] = f"Thinking about turn {turn + 1}."
        message |= ({"tool_calls": calls} if calls else {}) | say.message
        finish = say.finish or ("tool_calls" if calls else "stop")
        prompt, completion = _tokens(body["messages"]), _tokens(message)
        return {
            "object": "chat.completion",
            "model": "deepseek-flash",
            "system_fingerprint": "fp_mock",
            "choices": [{"index": 0, "message": message, "finish_reason": finish}],
            "usage": {
                "prompt_tokens": prompt,
                "completion_tokens": completion,
                "total_tokens": prompt + completion,
                "prompt_cache_hit_tokens": prompt // 2,
                "prompt_cache_miss_tokens": prompt - prompt // 2,
                "completion_tokens_details": {"reasoning_tokens": 5},
            },
        } | say.answer

    def _answer(self, say, body):
        self.replies.append(answer := self._completion(say, body))
        return json.dumps(answer).encode()


def _history(body):
    return body.get("messages") or body["input"]


def _turn(body):
    """In the Responses API, one reply is a row of items."""
    ours = [m.get("role") == "assistant" or m.get("type") in _REPLY_ITEMS for m in _history(body)]
    return sum(now and not before for before, now in pairwise([False, *ours]))


def _tokens(value):
    return len(json.dumps(value)) // 4


def _call(command, call_id):
    if isinstance(command, dict):
        return command
    function = {"name": "bash", "arguments": json.dumps({"command": command})}
    return {"id": call_id, "type": "function", "function": function}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        mock = self.server.mock
        # A client that is killed or gives up leaves half a request, or nobody to answer.
        with contextlib.suppress(ConnectionError, json.JSONDecodeError):
            body = json.loads(self.rfile.read(int(self.headers["content-length"])))
            headers = {name.lower(): value for name, value in self.headers.items()}
            with mock._serving(body, headers):
                known = self.path in mock.paths
                step = mock._step(body, headers) if known else error(404, "Not Found")
            match step:
                case Say():
                    self._send(Raw(200, mock._answer(step, body)))
                case Raw():
                    self._send(step)
                case Queue():
                    self._trickle(step, body)

    def _send(self, raw):
        self.send_response(raw.status)
        length = len(raw.body) + raw.missing
        usual = {"Content-Type": "application/json", "Content-Length": length}
        for name, value in (usual | raw.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(raw.body)

    def _trickle(self, queue, body):
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        end = time.monotonic() + queue.seconds
        self.wfile.write(b"\n")
        while time.monotonic() < end and not self.server.mock._closed.wait(0.02):
            self.wfile.write(b"\n")
        if queue.then:
            self.wfile.write(self.server.mock._answer(queue.then, body))

    def log_message(self, *arguments):
        pass


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
