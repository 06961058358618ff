"""Each tutorial prints what it shows, and finds the law that its record was made with."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import harness
from harness.cli.app import main

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
NUMBER = re.compile(r"[-−]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-−+]?\d+)?")


def steps(page):
    """Each command after a `$`, with the lines shown under it."""
    text = (TUTORIALS / page).read_text(encoding="utf-8").replace("\\\n", "")
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for step in block.split("$ ")[1:]:
            command, *shown = step.splitlines()
            yield shlex.split(command), shown


def figures(text):
    return [float(each.replace("−", "-").replace(",", "")) for each in NUMBER.findall(text)]


def is_printed(line, printed):
    """In the same words, and with each figure within a tenth, since the last digits may vary."""
    line, printed = (" ".join(each.split()) for each in (line.removesuffix("..."), printed))
    pattern = NUMBER.pattern.join(map(re.escape, NUMBER.split(line)))
    shown = pytest.approx(figures(line), rel=0.1)
    return any(figures(found) == shown for found in re.findall(pattern, printed))


def test_a_line_with_another_interval_is_not_the_one_shown():
    assert is_printed("C0  18.01 ± 0.040 cm²/h", "Grade\nC0 18.02 ± 0.041 cm²/h")
    assert not is_printed("C0  18.01 ± 0.029 cm²/h", "Grade\nC0 18.02 ± 0.041 cm²/h")


def test_the_readme_opens_with_a_step_of_the_first_tutorial():
    [(command, shown)] = steps("../../README.md")
    assert any(command == own and {*shown} <= {*lines} for own, lines in steps("logger.md"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "run", "truths"),
    [
        ("logger.md", "soil-run", ["SOIL_DIFFUSIVITY"]),
        ("images.md", "dye-run", ["DYE_DIFFUSIVITY", "DYE_EXCHANGE", "DYE_EXCHANGE"]),
        ("own-law.md", "rod-run", ["ROOM", "HEATER_FLUX", "ROD_DIFFUSIVITY", "ROD_LOSS"]),
        ("pumping-test.md", "wells-run", ["RESISTANCE", "TRANSMISSIVITY", "STORAGE"]),
    ],
)
def test_a_tutorial_does_what_it_says(page, run, truths, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (TUTORIALS / page).read_text(encoding="utf-8")
    for name, content in re.findall(r"```yaml\n# (\S+)\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content, encoding="utf-8")
    for (program, *arguments), shown in steps(page):
        if program == "python":
            monkeypatch.setattr(sys, "argv", arguments)
            records = runpy.run_path(str(TUTORIALS.parents[1] / arguments[0]), run_name="__main__")
            continue
        code = main(arguments)
        printed = "".join(capsys.readouterr())
        assert (code == 2) == any(line.startswith("Error") for line in shown), printed
        assert [line for line in shown if not is_printed(line, printed)] == [], printed
    result = harness.load(run)
    assert result.grade == "adequate"
    found = sorted(map(abs, result.constants.values()), reverse=True)
    assert found == pytest.approx([records[name] for name in truths], rel=0.03)
    for picture in re.findall(r"\]\((\S+\.png)\)", text):
        assert (TUTORIALS / picture).is_file()
