"""`harness design`, and the trial that it proposes, carried out by another solver."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import harness
import hei
from harness.cli.app import main
from harness.record import Run
from harness.record.audits import write_audit
from tests.support.rods import NODES, as_designed, rod

LOSS = {"u_xx": 0.5, "u": -4.0}
TIMES, PROBES = np.linspace(0, 1, 81), np.linspace(0, 1, 6)


def noisy(values, times, places, seed):
    return {"t": times, "x": places, "u": np.random.default_rng(seed).normal(values, 0.004)}


def probability(result, term):
    return next(row["probability"] for row in result.terms if row["term"] == term)


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr("hei.design.proposal.ALLOWANCE", (1.0, 0.4))


@pytest.fixture(scope="module")
def one_frequency(tmp_path_factory):
    """A wave that fades into a half-space, in which a loss and a drift look alike."""
    folder, turn = tmp_path_factory.mktemp("design"), 2j * np.pi * 4
    wave = np.exp(turn * TIMES[:, None] - np.sqrt((turn - LOSS["u"]) / LOSS["u_xx"]) * PROBES)
    np.savez(folder / "a.npz", **noisy(wave.real, TIMES, PROBES, 0))
    law = ["--law", "u_t = D*u_xx - k*u", "--units", "t=h,x=cm,u=K"]
    assert main(["score", str(folder / "a.npz"), *law, "--out", str(folder / "run")]) == 0
    return folder / "run"


@pytest.fixture
def design(one_frequency, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*words, run=one_frequency):
        capsys.readouterr()
        code = main(["design", str(run), "--out", "next", "--json", *words])
        return code, json.loads(capsys.readouterr().out)

    return call


def test_an_undecided_verdict_says_which_trial_would_settle_it(one_frequency):
    verdict = Run(one_frequency).result["verdict"]["next_trial"]
    assert re.search("drive u at x = 0 cm.*a loss.*a drift,? then differ by", verdict)
    assert verdict in (one_frequency / "report.html").read_text()
    assert verdict in harness.load(one_frequency).verdict


def test_the_proposed_drive_tells_a_loss_from_a_drift_as_well_as_it_promised(one_frequency):
    first = harness.load(one_frequency)
    plan = first.design(duration=1.0)
    (drive,) = plan.record["drives"]
    assert probability(first, "u") < 0.9 and 0.5 < np.abs(drive["values"]).max() <= 1
    assert len(plan.sensors["x"]) == len(PROBES) and len(plan.times) == len(TIMES)
    conditions = as_designed(plan, 0.0, PROBES)
    second = noisy(rod(LOSS, *conditions), *conditions[2:], 1)
    laws = [f"u_t = D*u_xx - {rest}" for rest in ("k*u", "v*u_x", "k*u - v*u_x")]
    both = hei.score([dict(np.load(one_frequency.parent / "a.npz")), second], laws)
    assert both.compared[0]["probability"] > 0.95
    promised = next(row["half_width"] for row in plan.record["values"] if row["name"] == "k")
    assert probability(both, "u") > 0.95 and both.constants["k"] == pytest.approx(4, rel=0.05)
    assert 0.5 < 1.96 * float(both.fields.k_std) / promised < 4  # It allows for other terms.


def test_the_files_keep_to_the_limits_and_can_be_forecast(design, one_frequency, tmp_path):
    limits = ["--range", "x-min=0:3K", "--sensors", "4", "--duration", "30min", "--frames", "31"]
    code, record = design(*limits)
    assert code == 0 and record == json.loads((tmp_path / "next" / "design.json").read_text())
    assert record["format"] == "her-pde/design@1" and record["start"] is None
    assert record["times"] == pytest.approx(np.linspace(0, 0.5, 31))
    assert len(places := record["sensors"]["x"]) == 4 and (places[0], places[-1]) == (0, 1)
    values = np.array(record["drives"][0]["values"])
    assert values.min() >= 0 and 2 < values.max() <= 3
    assert (tmp_path / "next" / "design.png").read_bytes().startswith(b"\x89PNG")
    words = ["--experiment", "next/experiment.yaml", "--times", "0:30min:1min", "--out", "f.nc"]
    assert main(["forecast", str(one_frequency), *words]) == 0
    assert xr.load_dataset("f.nc").u[1:, 0].values == pytest.approx(values[1:], abs=0.02)


def test_a_proposed_start_tells_diffusion_from_the_loss_that_one_mode_shows():
    t, x = np.linspace(0, 1, 31), np.linspace(0, 1, 48)
    mode = noisy(np.exp(-0.15 * np.pi**2 * t)[:, None] * np.sin(np.pi * x), t, x, 0)
    first = hei.score(mode, "u_t = k*u")
    plan = first.design(duration=1.0)
    assert first.grade == "undecided" and "a loss and diffusion then differ" in first.verdict
    assert plan.sensors is None and -0.01 <= plan.start.u.min() < 0.8 < plan.start.u.max() <= 1.01
    second = noisy(rod({"u_xx": 0.15}, *as_designed(plan, 0.0, x)), t, x, 1)
    assert probability(hei.score([mode, second], "u_t = D*u_xx"), "u_xx") > 0.95
    with pytest.warns(UserWarning, match="not to be trusted"):
        band = first.forecast(plan.start.u, t, band=True)
    truth = rod({"u_xx": 0.15}, np.interp(NODES, x, plan.start.u), lambda _: (0, 0), t, x)
    assert np.mean((band.u_lower - 0.01 <= truth) & (truth <= band.u_upper + 0.01)) > 0.9


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["--range", "x-min=3"], "as in x-min=10:30"),
        (["--range", "x-min=3:1"], "the lower one first"),
        (["--range", "Q=0:1"], "use x-min, x-max and start"),
        (["--range", "start=0:1", "--hold", "start"], "keep one"),
        (["--sensors", "2"], "from 3 to"),
        (["--sensors", "5", "--hold", "sensors"], "not held"),
        (["--duration", "2cm"], "does not convert"),
        (["--frames", "1"], "from 4 to"),
        (["--hold", "x-min", "--hold", "sensors", "--hold", "start", "--duration", "1"], "nothing"),
    ],
)
def test_a_mistake_is_refused_and_nothing_is_written(design, tmp_path, words, reason):
    code, record = design(*words)
    assert code == 2 and reason in record["error"] and not (tmp_path / "next").exists()


def test_a_run_with_no_neighbours_is_told_what_to_do(design, one_frequency, copy_of):
    folder = copy_of(Run(one_frequency))
    write_audit(folder, replace(Run(folder).audit, neighbourhood=None))
    assert "score its law again" in design(run=folder)[1]["error"]


def test_of_two_laws_that_fit_alike_neither_is_claimed(one_frequency):
    laws = ["u_t = D*u_xx", "u_t = D*u_xx - k*u", "u_t = D*u_xx - v*u_x"]
    found = hei.score(one_frequency.parent / "a.npz", laws)
    assert [row["grade"] for row in found.compared[1:]] == ["undecided"] * 2
    values = [row["constants"]["D"]["value"] for row in found.compared[1:]]
    assert found.fields.D_lower < 1.1 * min(values) and found.fields.D_upper > 0.9 * max(values)
