import json
import os
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from harness.errors import HarnessError
from harness.record import Run, files
from harness.record.audits import read_audit, write_audit
from harness.record.events import Said
from harness.record.journal import FileJournal
from harness.record.workspaces import Workspaces
from harness.rules.messages import Message, ToolCall
from hei import protocols
from hei.language import parse
from hei.paper import PaperSettings
from tests.support.runs import edit, small_problem


def assert_equal(one, other):
    if is_dataclass(one):
        for field in fields(one):
            assert_equal(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_equal(*pair)
    else:
        np.testing.assert_equal(one, other)


def read_all(folder):
    run = Run(folder)
    return run.result, run.evaluations, run.trials, run.audit, run.workspace(1)


def test_the_trials_and_the_truth_come_back_exactly(scored_run):
    assert_equal(scored_run.trials, small_problem().trials)
    assert_equal(scored_run.truth, small_problem().truth)


def test_the_whole_audit_comes_back_and_fields_npz_keeps_its_contract(tmp_path):
    trials = small_problem().trials
    law = parse("D(u,t) = C0(x)*D(D(u,x),x) + C1()*u", trials[0].columns, wide=True)
    audit = replace(protocols.audit("full", law, trials, PaperSettings()), warnings=("Mind it.",))
    assert audit.forecasts
    write_audit(tmp_path, audit)
    assert_equal(read_audit(tmp_path, law.columns), audit)
    shapes = {name: values.shape for name, values in np.load(tmp_path / "fields.npz").items()}
    assert shapes == {"x": (49,), "C0": (49,), "C0_std": (49,), "C1": (), "C1_std": ()}


def test_an_array_may_have_any_name(tmp_path):
    files.write_arrays(tmp_path / "a.npz", {"file": np.ones(2), "allow_pickle": np.ones(1)}, "a@1")
    assert list(files.read_arrays(tmp_path / "a.npz", "a@1")) == ["file", "allow_pickle"]


def test_any_text_survives_the_transcript(scored_run, copy_of):
    text = "\0\x1b[2J\ud800\u2028\r\n"
    reply = Message("assistant", text, (ToolCall(text, text, text),), None, {"r": [text]}, {"n": 1})
    with FileJournal(folder := copy_of(scored_run)) as journal:
        journal.append(Said(reply))
    assert Run(folder).events[-1].message == reply


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("run.json", "run"),
        ("result.json", "result"),
        ("transcript.jsonl", "transcript"),
        ("audit.npz", "audit"),
        ("trials/a.npz", "trial"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_in_a_sentence(scored_run, copy_of, name, kind):
    path = copy_of(scored_run) / name
    content, folder = path.read_bytes(), path.parents[name.count("/")]
    path.write_bytes(content.replace(f"her-pde/{kind}@1".encode(), f"her-pde/{kind}@9".encode()))
    with pytest.raises(HarnessError, match=f"{name} has the format .*@9.*upgrade"):
        read_all(folder)
    for damaged in (content[:20] + b"\n", b"[]\n", b"\xff\n"):
        path.write_bytes(damaged)
        with pytest.raises(HarnessError, match=f"{name} is damaged"):
            read_all(folder)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"candidate_id": "c001"}', '"candidate_id": "c007"}'),
        ('"search_error": ', '"search_error": "low", "was": '),
        ('"event": "scored"', '"event": "scared"'),
    ],
)
def test_a_transcript_that_makes_no_sense_is_refused(scored_run, copy_of, old, new):
    edit((folder := copy_of(scored_run)) / "transcript.jsonl", old, new)
    with pytest.raises(HarnessError, match="is damaged"):
        read_all(folder)


@pytest.mark.parametrize("plant", [lambda path: path.symlink_to(path.parent.parent), os.mkfifo])
@pytest.mark.parametrize("name", ["workspace", ".reserve", "report.html"])
def test_links_and_pipes_are_never_followed(scored_run, copy_of, plant, name):
    plant((folder := copy_of(scored_run)) / name)
    with pytest.raises(HarnessError, match="link or a special file"):
        Run(folder)


def test_staged_changes_cannot_leave_the_workspace(tmp_path):
    staged = {"format": "her-pde/staged@1", "event": 0, "phase": 1, "changes": {"../../a": "AA=="}}
    (tmp_path / ".staged.json").write_text(json.dumps(staged))
    with pytest.raises(HarnessError, match="damaged"):
        Workspaces(tmp_path).settle(1)


def test_a_file_may_become_a_folder_and_back(tmp_path):
    store = Workspaces(tmp_path)
    for event, workspace in enumerate([{"w/a": b"1"}, {"w/a/b": b"2"}, {"w/a": b""}], start=1):
        store.stage(1, workspace, event)
        store.settle(event)
        assert Workspaces(tmp_path).read(1, event) == workspace
