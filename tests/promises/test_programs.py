"""What users wrote against the first release keeps working."""

import json
import re
from pathlib import Path

import pytest
import typer
import yaml

from harness.case import load_case
from harness.cli import main
from harness.cli.app import application
from tests.support.runs import TRUE_LAW

pytestmark = pytest.mark.usefixtures("released")


def program(manual):
    return "".join(re.findall(r"```python\n(.*?)```", manual.read_text("utf-8"), re.DOTALL))


def test_the_released_manuals_program_prints_what_it_said(capsys):
    code = program(Path("python.md"))
    if code in program(Path(__file__).parents[2] / "docs" / "python.md"):
        pytest.skip("today's manual holds the same program, and test_api.py runs it")
    exec(compile(code, "python.md", "exec"), {})
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised and capsys.readouterr().out.splitlines() == promised


def test_every_released_flag_is_still_there():
    commands = typer.main.get_command(application()).commands
    for name, flags in json.loads(Path("flags.json").read_bytes()).items():
        now = {
            flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)
        }
        assert now >= set(flags), name


def holds(now, then):
    if isinstance(then, dict):
        return all(holds(now.get(key), value) for key, value in then.items())
    return now == then


def test_released_cases_load_with_the_settings_that_they_had():
    bundled = list(Path("cases").glob("*.yaml"))
    assert bundled and all(load_case(path).system for path in bundled)
    written_out = Path("builtin-full/case.yaml")
    assert holds(load_case(written_out).record(), yaml.safe_load(written_out.read_text()))


def test_a_released_case_simulates_the_trials_that_it_did():
    flags = ["--law", TRUE_LAW, "--protocol", "paper", "--out", "again"]
    assert main(["score", "builtin-paper/case.yaml", *flags]) == 0
    old, new = (
        json.loads(Path(run, "result.json").read_bytes()) for run in ("builtin-paper", "again")
    )
    assert new["sealed_error"] == pytest.approx(old["sealed_error"], rel=1e-6)
