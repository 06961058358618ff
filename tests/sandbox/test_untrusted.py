"""The host against a supervisor that lies. A real one will not do that on demand."""

import json
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sandbox import Limits, SandboxError, SandboxLost, inert, untrusted
from sandbox.channel import ChildChannel
from sandbox.inside.output import HeadAndTail
from sandbox.layout import InitialFiles, Site
from sandbox.session import Session
from tests.support.sandboxes import Actions

LIMITS = Limits(output_bytes=100, snapshot_bytes=10)
REQUEST = {"kind": "request", "argv": ["score", "a"], "files": {"a": "law"}, "unreadable": {}}
DONE = {"kind": "done", "output": "", "exit_code": 0, "timed_out": False}


def session(script):
    channel = ChildChannel([sys.executable, "-ISuc", script])
    return Session(channel, Site({}, {}), InitialFiles.of({}, None), LIMITS)


def saying(expression):
    return session(
        f'input(); print(\'{{"kind": "ready"}}\'); input(); print({expression}); input()'
    )


@pytest.mark.parametrize(
    "expression",
    [
        "'not JSON'",
        "'[' * 100_000",
        "'x' * 3_000_000",
        "[]",
        repr(json.dumps({**REQUEST, "argv": [1]})),
    ],
)
def test_a_malformed_message_ends_the_sandbox_before_it_reaches_the_handler(expression):
    desk = Actions()
    with saying(expression) as box, pytest.raises(SandboxLost, match="malformed"):
        box.run("true", desk)
    assert desk.requests == []


def test_a_supervisor_that_cannot_start_gives_its_reason():
    with pytest.raises(SandboxError, match=r"did not start \(no such thing\)"):
        session("raise SystemExit('no such thing')")


@pytest.mark.parametrize(
    ("honest", "change"),
    [
        (REQUEST, {"argv": ["a"] * 1000}),
        (REQUEST, {"argv": ["a", "b" * 2000]}),
        (REQUEST, {"files": {"a": "x" * 70_000}}),
        (REQUEST, {"files": {"unnamed": "x"}}),
        (REQUEST, {"files": {"a": None}}),
        (REQUEST, {"unreadable": []}),
        (DONE, {"output": "AAAA" * 100}),
        (DONE, {"output": "é"}),
        (DONE, {"exit_code": 10**30}),
        (DONE, {"timed_out": "no"}),
    ],
)
def test_events_are_checked(honest, change):
    assert untrusted.event(honest, LIMITS)
    with pytest.raises(ValueError):
        untrusted.event({**honest, **change}, LIMITS)


@pytest.mark.parametrize(
    "files",
    [
        *(
            {path: ""}
            for path in ["/a", "../a", "a/../../b", "a/", "a\\b", "a\0", "\ud800", "a" * 300]
        ),
        {"a": "", "a/b": ""},
        {"a": "AAAA" * 4},
        {"a": 1},
        {str(n): "" for n in range(3000)},
    ],
)
def test_snapshots_are_checked(files):
    assert untrusted.snapshot({"kind": "snapshot", "files": {"a/b": "AAAA"}}, LIMITS)
    with pytest.raises(ValueError):
        untrusted.snapshot({"kind": "snapshot", "files": files}, LIMITS)


@given(st.text(st.characters(max_codepoint=0x2100)))
def test_inert_text_has_no_control_character_and_stays_as_it_is(text):
    shown = inert(text)
    assert all(c in "\t\n" or not (c < " " or "\x7f" <= c <= "\x9f") for c in shown)
    assert inert(shown) == shown


@given(st.lists(st.binary(max_size=15)))
def test_head_and_tail_do_not_depend_on_how_the_stream_arrives(chunks):
    kept, whole = HeadAndTail(20), b"".join(chunks)
    for chunk in chunks:
        kept.add(chunk)
    gap = b"\n[... %d bytes of output omitted ...]\n" % (len(whole) - 20)
    assert bytes(kept) == (whole if len(whole) <= 20 else whole[:10] + gap + whole[-10:])
