import re
from pathlib import Path

import pytest

import harness
import hei
from tests.support.runs import small_problem
from tests.support.servers import MockDeepSeek, prose

MANUAL = (Path(__file__).parents[2] / "docs" / "python.md").read_text()


def test_the_manuals_examples_print_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "".join(re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL))
    exec(compile(code, "python.md", "exec"), {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised and capsys.readouterr().out.splitlines() == promised
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 1
    assert (tmp_path / "speed.pdf").exists()


def test_the_manual_names_all_that_is_public(scored_run):
    result = harness.load(scored_run.folder)
    for package in (harness, hei):
        assert dir(package) == sorted(package.__all__)
        assert all(f"{package.__name__}.{name}" in MANUAL for name in dir(package))
        assert all(callable(getattr(package, name)) for name in dir(package))
    assert [n for n in dir(result) if n[0] != "_" and not re.search(f"`{n}[`(]", MANUAL)] == []


def test_a_stored_run_loads_with_its_numbers_and_its_truth(scored_run):
    result = harness.load(str(scored_run.folder))
    stored = scored_run.result
    assert (result.law, result.sealed_error) == (stored["law"], stored["sealed_error"])
    assert "truth" in [line.get_label() for line in result.plot().axes[0].lines]


def test_a_run_without_a_law_raises_and_keeps_its_folder(isolation, tmp_path, capsys):
    case, out = tmp_path / "case.yaml", tmp_path / "run"
    small_problem(gate_turn=1, turns=1).case.save(case)
    with (
        MockDeepSeek([prose("I would rather not.")]) as server,
        pytest.raises(harness.HarnessError, match="ended with no law"),
    ):
        options = {"base_url": server.url, "sandbox": "bubblewrap", "protocol": "paper"}
        harness.discover(case, out=out, progress=False, description="A wet sponge.", **options)
    page = (out / "report.html").read_text()
    assert "No law was scored" in page and "A wet sponge." in page
    assert capsys.readouterr() == ("", "")


def test_a_model_without_isolation_is_refused_as_a_fault_of_the_set_up(tmp_path):
    small_problem().case.save(case := tmp_path / "case.yaml")
    with MockDeepSeek() as server, pytest.raises(harness.HarnessError, match="isolation"):
        harness.discover(case, base_url=server.url, sandbox="local", out=tmp_path / "run")
    assert server.requests == []


def test_an_unfinished_run_is_not_a_result(scored_run, copy_of):
    folder = copy_of(scored_run)
    (folder / "result.json").unlink()
    with pytest.raises(harness.HarnessError, match="harness resume"):
        harness.load(folder)
