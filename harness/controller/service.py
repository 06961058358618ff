"""The host's end of `pde`. Whatever arrives is untrusted, and no path in it is ever opened."""

import json
import re
from collections.abc import Sequence

from harness.controller.admission import admits_action
from harness.controller.recorder import Recorder
from harness.record.events import Exported, Refused, Submitted
from harness.rules.phases import PHASE_TITLES
from hei.actions import ORDERS, RECORD_FORMAT, Actions
from hei.evaluation import Json
from sandbox import Reply, Request

USAGE = {
    "status": "pde status",
    "survey": "pde survey",
    "validate": "pde validate <file>",
    "score": "pde score <file>",
    "score-batch": "pde score-batch <file>...",
    "history": f"pde history [--limit <n>] [--order {'|'.join(ORDERS)}]",
    "evidence": "pde evidence <candidate_id>",
    "submit": "pde submit <candidate_id>",
}

# These keep a flood of bad candidates from filling the transcript.
_MOST_REFUSALS_A_TURN = 32
_LONGEST_REFUSED_TEXT = 1000


class PdeService:
    def __init__(self, actions: Actions, recorder: Recorder) -> None:
        """`actions` tells `recorder` of each new entry itself."""
        self.actions = actions
        self._recorder = recorder
        self._history = recorder.history
        self._evidence: dict[str, bytes] = {}

    def answer(self, request: Request) -> Reply:
        with self._recorder.stopwatch.charging("hei"):
            record = self._record_for(request)
        exported = record["action"] == "evidence" and record["ok"]
        files = {record["path"]: self._evidence[record["candidate_id"]]} if exported else {}
        return Reply(record, 0 if record["ok"] else 1, files)

    def exported_evidence(self) -> dict[str, bytes]:
        """Every file that `pde evidence` has written, from the host's own hand."""
        for candidate_id in self._history.exported:
            if candidate_id not in self._evidence:
                self._export(candidate_id)
        return {evidence_path(name): content for name, content in self._evidence.items()}

    def _record_for(self, request: Request) -> Json:
        action, *arguments = request.argv or ("",)
        phase = self._history.position.phase
        usage = [line for name, line in USAGE.items() if name != "survey" or self.actions.surveys]
        if action == "help" or {action, *arguments} & {"-h", "--help"}:
            return {"format": RECORD_FORMAT, "action": "help", "ok": True, "usage": usage}
        if action not in USAGE:
            return _refusal("help", "usage", f"Usage: {'; '.join(usage)}.")
        if not admits_action(phase, action):
            problem = f"`pde {action}` is not allowed in this phase ({PHASE_TITLES[phase]})."
            return _refusal(action, "wrong_phase", problem)
        match action, arguments:
            case "status", []:
                return self.actions.status()
            case "survey", []:
                return self.actions.survey()
            case ("validate" | "score", [_]) | ("score-batch", _):
                return self._judge(action, arguments, request)
            case "history", _ if (options := _history_options(arguments)) is not None:
                return self.actions.history(**options)
            case "evidence", [candidate_id]:
                return self._export(candidate_id)
            case "submit", [candidate_id]:
                return self._submit(candidate_id)
        return _refusal(action, "usage", f"Usage: {USAGE[action]}.")

    def _judge(self, action: str, paths: Sequence[str], request: Request) -> Json:
        if unread := next((path for path in paths if path not in request.files), None):
            reason = request.unreadable.get(unread, "it was not sent").rstrip(".")
            problem = f"{unread} cannot be read ({reason}), so nothing was evaluated."
            return _refusal(action, "unreadable_file", problem)
        texts = [request.files.get(path, "") for path in paths]
        if action == "score-batch":
            record = self.actions.score_batch(texts)
        else:
            record = (self.actions.score if action == "score" else self.actions.validate)(texts[0])
        for path, text, result in zip(paths, texts, record.get("results", [record]), strict=False):
            if result.get("action") != "score-batch":
                result["file"] = path
            if result.get("status") == "invalid":
                self._note_refusal(Refused(action, text[:_LONGEST_REFUSED_TEXT], **result["error"]))
        return record

    def _note_refusal(self, refusal: Refused) -> None:
        turn = self._history.position.turn
        noted = [e.text for e in self._history.events if isinstance(e, Refused) and e.turn == turn]
        if refusal.text not in noted and len(noted) < _MOST_REFUSALS_A_TURN:
            self._recorder.record(refusal)

    def _export(self, candidate_id: str) -> Json:
        record = self.actions.evidence(candidate_id)
        if record["ok"]:
            evidence = record.pop("evidence")
            self._evidence[candidate_id] = json.dumps(evidence).encode() + b"\n"
            record["path"] = evidence_path(candidate_id)
            record |= {
                key: evidence[key] for key in ("misfit", "explained", "hints") if key in evidence
            }
            if candidate_id not in self._history.exported:
                self._recorder.record(Exported(candidate_id))
        return record

    def _submit(self, candidate_id: str) -> Json:
        record = self.actions.submit(candidate_id)
        earlier = self._history.submitted
        if record["ok"] and not (earlier and earlier.id == candidate_id):
            self._recorder.record(Submitted(candidate_id))
        return record


def evidence_path(candidate_id: str) -> str:
    return f"data/evidence/{candidate_id}.json"


def _history_options(arguments: Sequence[str]) -> Json | None:
    words = [word for argument in arguments for word in argument.split("=", 1)]
    options: Json = {}
    while words:
        match words:
            case ["--limit", count, *words] if re.fullmatch(r"[0-9]{1,9}", count):
                options["limit"] = int(count)
            case ["--order", order, *words]:
                options["order"] = order
            case _:
                return None
    return options


def _refusal(action: str, code: str, message: str) -> Json:
    error = {"code": code, "message": message}
    return {"format": RECORD_FORMAT, "action": action, "ok": False, "error": error}
