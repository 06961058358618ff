import json
import re

import pytest

from harness.record.events import PhaseChange, Refused
from harness.record.journal import Unwritten
from harness.record.setup import Experiment
from harness.rules.phases import Phase
from harness.rules.settings import ControllerSettings
from harness.session.pipeline import Pipeline
from sandbox import Request
from tests.support.runs import DECAY, DIFFUSION, DRIFT, X, candidate


@pytest.fixture
def seat(scored_run):
    pipeline = Pipeline(Experiment(scored_run.setup, scored_run.trials, None))
    recorder = pipeline.recorder(Unwritten())
    service = pipeline.service(recorder, budget=2)

    def pde(*argv, **files):
        return service.answer(Request(argv, {name: candidate(rhs) for name, rhs in files.items()}))

    return pde, recorder


@pytest.mark.parametrize(
    "argv",
    [
        (),
        ("truth",),
        ("status", "now"),
        ("score",),
        ("score", "a", "b"),
        ("submit",),
        ("history", "--limit"),
        ("history", "--limit", "²"),
        ("history", "--limit=" + "9" * 5000),
    ],
)
def test_a_bad_call_gets_the_usage(seat, argv):
    reply = seat[0](*argv)
    assert (reply.exit_code, reply.record["error"]["code"]) == (1, "usage")


def test_the_host_never_opens_a_path(seat, tmp_path):
    (tmp_path / "law.pde").write_text(candidate(DRIFT))
    pde, recorder = seat
    assert pde("score", str(tmp_path / "law.pde")).record["error"]["code"] == "unreadable_file"
    assert pde("evidence", "../../x").files == {}
    assert not recorder.history.archive


def test_the_budget_is_the_hosts(seat):
    pde, recorder = seat
    results = pde("score-batch", *"abac", a=DRIFT, b=DIFFUSION, c=DECAY).record["results"]
    assert [(each["file"], each.get("cached")) for each in results[:3]] == [
        ("a", False),
        ("b", False),
        ("a", True),
    ]
    assert results[3]["error"]["code"] == "budget_exhausted"
    assert len(recorder.history.archive) == 2
    assert pde("history", "--order=best", "--limit", "1").record["entries"][0]["rank"] == 1
    assert pde("score-batch").record["error"]["code"] == "batch_size"


def test_the_phase_is_the_hosts(seat):
    pde, recorder = seat
    pde("score", "a", a=DRIFT)
    recorder.record(PhaseChange("turns", phase=Phase.select))
    for refused in (pde("score", "a", a=DECAY), pde("evidence", "c001"), pde("status")):
        assert refused.record["error"]["code"] == "wrong_phase"
    assert pde("submit", "c001").exit_code == 0
    assert recorder.history.submitted.id == "c001"


def test_a_fault_in_the_evaluator_fails_the_candidate_and_not_the_run(seat, monkeypatch):
    monkeypatch.setattr("hei.paper.PaperEvaluator.score", lambda *_: {}["/a/host/path"])
    record = seat[0]("score", "a", a=DRIFT).record
    assert (record["status"], record["error"]["code"]) == ("failed", "evaluator_fault")
    assert "host" not in record["error"]["message"]


def test_invalid_candidates_are_recorded_within_bounds(seat):
    pde, recorder = seat
    for number in range(100):
        pde("score", "a", a=f"nonsense_{number // 2}" + " " * 5000)
    refusals = [event for event in recorder.history.events if isinstance(event, Refused)]
    assert len({event.text for event in refusals}) == len(refusals) == 32
    assert max(len(event.text) for event in refusals) == 1000


@pytest.mark.parametrize("argv", [("--help",), ("-h",), ("help",), ("score", "--help")])
def test_asking_for_help_is_no_error(seat, argv):
    reply = seat[0](*argv)
    assert reply.exit_code == 0
    assert "pde score <file>" in reply.record["usage"]
    assert "pde survey" not in reply.record["usage"]


def test_a_batch_gives_the_ranks_that_hold_after_it(seat):
    results = seat[0]("score-batch", "a", "b", a=DRIFT, b=DIFFUSION).record["results"]
    assert [each["rank"] for each in results] == [2, 1]


@pytest.mark.parametrize(
    ("agent", "protocol", "switch", "has_it"),
    [
        ("model", "full", True, True),
        ("outside", "full", True, True),
        ("model", "full", False, False),
        ("model", "paper", True, False),
        ("builtin", "paper", False, True),
    ],
)
def test_who_has_the_survey_and_until_when(
    scored_run, monkeypatch, agent, protocol, switch, has_it
):
    monkeypatch.setattr("harness.session.pipeline.survey", lambda evaluator, wide: {"wide": wide})
    changes = {
        "agent": agent,
        "protocol": protocol,
        "controller": ControllerSettings(survey=switch),
    }
    pipeline = Pipeline(
        Experiment(scored_run.setup.model_copy(update=changes), scored_run.trials, None)
    )
    service = pipeline.service(recorder := pipeline.recorder(Unwritten()))
    record = service.answer(Request(("survey",))).record
    if has_it:
        assert record["wide"] == (protocol == "full")
    else:
        assert record["error"]["code"] == "survey_off"
    told = b"pde survey" in pipeline.briefing.specifications["DSL.md"]
    assert told == (has_it and protocol == "full")
    recorder.record(PhaseChange("gate_met", phase=Phase.search))
    assert service.answer(Request(("survey",))).record["error"]["code"] == "wrong_phase"


def test_a_paper_run_of_the_builtin_agent_says_that_it_had_the_survey(builtin_run, scripted_run):
    assert "`pde survey`, which the paper's Agent lacks" in builtin_run.result["notes"][0]
    assert scripted_run.result["notes"] == []


def keys_in(value):
    if isinstance(value, dict):
        yield from value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from keys_in(item)


@pytest.mark.parametrize("protocol", ["paper", "full"])
def test_every_key_that_an_agent_meets_is_defined(scored_run, protocol):
    setup = scored_run.setup.model_copy(update={"protocol": protocol})
    pipeline = Pipeline(Experiment(setup, scored_run.trials, None))
    service = pipeline.service(pipeline.recorder(Unwritten()))
    batch = service.answer(Request(("score-batch", "a"), {"a": candidate(DIFFUSION)}))
    export = service.answer(Request(("evidence", "c001")))
    evidence = json.loads(export.files[export.record["path"]])
    evidence.get("paper", {}).clear()
    files = pipeline.briefing.specifications
    met = set(
        keys_in([batch.record, export.record, evidence, json.loads(files["data/metadata.json"])])
    )
    defined = set(re.findall(r"\w+", " ".join(re.findall("`(.*?)`", files["KEYS.md"].decode()))))
    assert met - defined - {"a", "b", "b_to_a", X} == set()
