"""A recorded run in the terminal: its timeline, one turn, the archive, and a workspace."""

from collections.abc import Mapping
from dataclasses import asdict

from harness.cli import terminal
from harness.cli.terminal import figure, say
from harness.errors import HarnessError
from harness.record import Run
from harness.record import events as ev
from harness.rules import messages
from harness.rules.messages import Message, ToolCall
from harness.rules.phases import PHASE_TITLES
from harness.session.result import archive_of
from hei.evaluation import Json, Score
from hei.language.notation import readable
from hei.readers.log import counted

_ACTION_WIDTH = 44


def timeline(run: Run) -> Json:
    result = run.result or {"status": "unfinished", "message": "The run is going, or was killed."}
    turns = [
        {
            "turn": event.turn,
            "phase": event.phase,
            "elapsed": event.elapsed,
            "action": _action(event.message),
            "outcome": [note for e in _events_of(run, event.turn) if (note := _outcome(e))],
        }
        for event in run.events
        if isinstance(event, ev.Said) and event.message.role == "assistant"
    ]
    facts = {key: getattr(run.setup, key) for key in ("name", "agent", "protocol", "sandbox")}
    return facts | {key: result.get(key) for key in ("status", "message", "law")} | {"turns": turns}


def show_timeline(view: Json) -> None:
    facts = (f"{key} {view[key]}" for key in ("agent", "protocol", "sandbox") if view[key])
    say(f"{view['name']}: {', '.join(facts)}", "bold")
    rows = [
        (
            t["turn"],
            PHASE_TITLES[t["phase"]],
            f"{t['elapsed']:.0f} s",
            t["action"],
            _brief(t["outcome"]),
        )
        for t in view["turns"]
    ]
    if rows:
        terminal.table(("Turn", "Phase", "Time", "Action", "Outcome"), rows)
    say(f"{view['message']} ({view['status']})")
    if view["law"]:
        say(view["law"], "bold")


def turn(run: Run, number: int) -> Json:
    """A turn's events, with the notices that the Agent had just been sent."""
    if not 1 <= number <= (last := run.history.position.turn):
        raise HarnessError(f"The run has {counted(last, 'turn')}, so there is no turn {number}.")
    notices = [e for e in _events_of(run, number - 1) if _is_notice(e)]
    events = [*notices, *(e for e in _events_of(run, number) if not _is_notice(e))]
    return {"turn": number, "events": [asdict(event) for event in events]}


def show_turn(view: Json) -> None:
    for event in view["events"]:
        if event["event"] != "message":
            continue
        message = event["message"]
        thoughts = (text for text in message["reasoning"].values() if isinstance(text, str))
        speaker = {"assistant": "Agent", "tool": "Output"}.get(message["role"], "Controller")
        _section("Reasoning", "\n".join(thoughts), "dim")
        _section(speaker, message["content"])
        for call in (ToolCall(**each) for each in message["tool_calls"]):
            command = messages.command_of(call)
            _section("Command", command or "", "cyan")
            _section("Malformed call", f"{call.name} {call.arguments}" if command is None else "")


def archive(run: Run) -> Json:
    entries = archive_of(run.setup, run.history)["entries"]
    submitted = run.history.submitted
    return {
        "submitted": submitted and submitted.id,
        "entries": sorted(entries, key=lambda entry: entry["rank"] or len(entries) + 1),
    }


def show_archive(run: Run) -> None:
    full, submitted = run.setup.protocol == "full", run.history.submitted
    rows = []
    for each in sorted(run.evaluations, key=lambda each: each.rank or len(run.evaluations) + 1):
        score = each.score or Score()
        evidence = "-" if score.log_evidence is None else f"{score.log_evidence:.1f}"
        rows.append(
            (
                each.rank or "-",
                f"{each.id}*" if submitted and submitted.id == each.id else each.id,
                each.turn,
                *((evidence, figure(score.misfit)) if full else ()),
                figure(score.search_error),
                readable(each.law) + (f"  [{each.failure[0]}]" if each.failure else ""),
            )
        )
    likelihood = ("Log evidence", "Misfit") if full else ()
    terminal.table(("Rank", "Id", "Turn", *likelihood, "Error", "Law"), rows)
    say("* submitted" if submitted else "Nothing was submitted.")


def workspace(run: Run, phase: int | None) -> tuple[int, Mapping[str, bytes]]:
    """With no phase given, the last one that the run reached."""
    if run.setup.kind == "score":
        raise HarnessError("`harness score` has no Agent, so this folder holds no workspace.")
    if phase == 2 and not run.history.frozen:
        raise HarnessError("The run never reached Phase II; use --phase 1.")
    phase = phase or (2 if run.history.frozen else 1)
    return phase, run.workspace(phase)


def _section(title: str, text: str, style: str = "") -> None:
    if text.strip():
        say(f"── {title}", "bold")
        say(text, style)


def _events_of(run: Run, number: int) -> list[ev.Event]:
    return [event for event in run.events if event.turn == number]


def _is_notice(event: ev.Event) -> bool:
    return isinstance(event, ev.Said) and event.message.role in ("system", "user")


def _action(reply: Message) -> str:
    """The last line of the last command, which is most often the point of the turn."""
    if not reply.tool_calls:
        return "(no call)"
    command = messages.command_of(reply.tool_calls[-1])
    if command is None:
        return "(malformed call)"
    lines = command.strip().splitlines() or [""]
    line = lines[-1] if " " in lines[-1] else lines[0]  # One word closes a here-document.
    more = f" (+{len(reply.tool_calls) - 1})" if len(reply.tool_calls) > 1 else ""
    return (line if len(line) <= _ACTION_WIDTH else f"{line[: _ACTION_WIDTH - 1]}…") + more


def _outcome(event: ev.Event) -> str | None:
    match event:
        case ev.Scored():
            return f"scored {event.entry.get('candidate_id')}"
        case ev.Refused():
            return f"invalid: {event.code}"
        case ev.Exported() | ev.Submitted():
            return f"{event.event} {event.candidate_id}"
        case ev.PhaseChange():
            return f"{PHASE_TITLES[event.phase]} begins ({event.reason})"
        case ev.Ended() if event.status != "submitted":
            return f"ended: {event.status}"
        case ev.Resumed():
            return "resumed, and all rescored" if event.rescored else "resumed"
        case ev.Said(message=Message(role="tool") as result):
            succeeded = messages.result_of(result).exit_code == 0
            return None if succeeded else result.content.rpartition("\n")[2].strip("[]")
    return None


def _brief(outcome: list[str]) -> str:
    scored = [note.removeprefix("scored ") for note in outcome if note.startswith("scored ")]
    span = [f"scored {'–'.join(dict.fromkeys([scored[0], scored[-1]]))}"] if scored else []
    return "; ".join([*span, *dict.fromkeys(n for n in outcome if not n.startswith("scored "))])
