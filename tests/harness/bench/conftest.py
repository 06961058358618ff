import json

import pytest

from harness.case import Case
from harness.cli.app import main
from tests.support.runs import SMALL_CASE


@pytest.fixture
def write_case(tmp_path, monkeypatch):
    """Writes the small case, with changes, into the working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name="small", system=None, **changes):
        content = SMALL_CASE | {"name": name, "system": SMALL_CASE["system"] | (system or {})}
        Case.model_validate(content | changes).save(tmp_path / f"{name}.yaml")
        return f"{name}.yaml"

    return write


@pytest.fixture
def bench(capsys):
    """The exit code and the JSON of `harness bench` into the folder `study`."""

    def call(*words):
        usual = ["--out", "study", "--protocol", "paper", "--no-reports", "--json"]
        code = main(["bench", *usual, *map(str, words)])
        return code, json.loads(capsys.readouterr().out)

    return call
