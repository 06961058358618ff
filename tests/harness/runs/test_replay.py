import json
from pathlib import Path

import numpy as np
import pytest

from harness.cli.app import main
from harness.record import Run
from harness.session.replay import replay_run
from harness.session.run import RunOptions, score_problem
from tests.support.runs import TRUE_LAW, edit, small_problem

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "recorded-run"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_copy_replays_with_no_model_and_is_left_as_it_was(scripted_run, copy_of, capsys):
    before = contents(folder := copy_of(scripted_run))
    assert main(["replay", str(folder), "--json"]) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["complete"], outcome["turns_with_other_output"]) == (True, [])
    assert contents(folder) == before


def test_the_example_replays(isolation):
    outcome = replay_run(EXAMPLE, "bubblewrap")
    assert (outcome["status"], outcome["complete"]) == ("matched", True)
    assert Run(EXAMPLE).result["truth"]["recovered"]
    assert sum(map(len, contents(EXAMPLE).values())) < 500_000


def nudge(factor, only=""):
    def tamper(folder):
        error = Run(folder).evaluations[1].score.search_error
        edit(folder / "transcript.jsonl", f"{only}{error}", f"{only}{error * factor}")

    return tamper


def swap(name, old, new):
    return lambda folder: edit(folder / name, old, new)


def drop_the_last_turn(folder):
    lines = (folder / "transcript.jsonl").read_text().splitlines(keepends=True)
    (folder / "transcript.jsonl").write_text("".join(lines[:-4]))


def scale(name, array):
    def tamper(folder):
        arrays = dict(np.load(folder / name))
        np.savez(folder / name, **arrays | {array: 1.01 * arrays[array]})

    return tamper


@pytest.mark.parametrize(
    ("tamper", "turn", "subject"),
    [
        (nudge(1 + 1e-5), 2, "candidate c002 (score.search_error)"),
        (nudge(0.5, only='search_error\\": '), 2, "what the Agent was shown"),
        (swap("transcript.jsonl", 'rank\\":2', 'rank\\":3'), 2, "what the Agent was shown"),
        (swap("transcript.jsonl", ")*sensor_reading\\\\nEOF", ")\\\\nEOF"), 5, "c003 (law)"),
        (swap("transcript.jsonl", "pde submit c002", "pde submit c001"), 6, "the submission"),
        (swap("transcript.jsonl", "pde score work/c.pde", "true"), 5, "what happens next"),
        (drop_the_last_turn, 5, "the ending"),
        (swap("run.json", '"gate_turn": 3', '"gate_turn": 5'), 3, "what happens next"),
        (swap("result.json", '"sealed_error": 0.', '"sealed_error": 0.0'), 6, "sealed_error"),
        (swap("archive.json", '"rank": 1', '"rank": 9'), 6, "archive.json"),
        (scale("fields.npz", "C0"), 6, "fields.npz (C0)"),
        (scale("trials/b.npz", "u"), 0, "the hash of trials/b.npz"),
    ],
)
def test_a_tampered_record_diverges_at_the_place(
    scripted_run, copy_of, capsys, tamper, turn, subject
):
    tamper(folder := copy_of(scripted_run))
    assert main(["replay", str(folder)]) == 1
    headline, *sides = capsys.readouterr().out.splitlines()
    assert f"at turn {turn}," in headline
    assert subject in headline
    assert sides[0].startswith("  recorded: ")


def test_a_whole_record_that_told_another_score_diverges(builtin_run, copy_of):
    nudge(0.5, only='search_error\\": ')(folder := copy_of(builtin_run))
    assert "what the Agent was told of c002" in replay_run(folder)["divergence"]["subject"]


def test_rounding_is_within_the_tolerance(scripted_run, copy_of):
    nudge(1 + 1e-8)(folder := copy_of(scripted_run))
    outcome = replay_run(folder)
    assert (outcome["status"], outcome["turns_with_other_output"]) == ("matched", [])


def test_other_words_with_the_same_scores_are_named_by_their_turns(scripted_run, copy_of):
    edit(
        (folder := copy_of(scripted_run)) / "transcript.jsonl",
        'search_error\\": ',
        'search_error\\":  ',
    )
    outcome = replay_run(folder)
    assert (outcome["status"], outcome["turns_with_other_output"][0]) == ("matched", 2)


def test_a_builtin_run_replays_without_isolation(builtin_run):
    assert replay_run(builtin_run.folder, "local")["complete"]


def test_a_models_commands_never_replay_without_isolation(scripted_run, copy_of, tmp_path, capsys):
    folder, mark = copy_of(scripted_run), tmp_path / "mark"
    edit(folder / "transcript.jsonl", "ls data;", f"touch {mark};")
    assert main(["replay", str(folder), "--sandbox", "local"]) == 2
    assert "no isolation" in capsys.readouterr().err
    edit(folder / "run.json", '"agent": "model"', '"agent": "builtin"')
    assert main(["replay", str(folder), "--sandbox", "local"]) == 1
    assert not mark.exists()


def test_a_score_under_the_full_protocol_replays(tmp_path):
    score_problem(small_problem(), TRUE_LAW, RunOptions(report=False), tmp_path)
    assert replay_run(tmp_path)["complete"]
    edit(tmp_path / "result.json", '"adequate": true', '"adequate": false')
    assert replay_run(tmp_path)["divergence"]["subject"] == "result.json (adequate)"
