import html
import io
import json
import re
from dataclasses import replace
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from harness.case import Case
from harness.cli.app import main
from harness.cli.views.summary import show_result
from harness.problem import Problem
from harness.record import Run
from harness.record.audits import write_audit
from harness.record.events import Said, line_of
from harness.report import write_report
from harness.report.conversation import ALL_TEXT, turns
from harness.report.gallery import _png
from harness.report.ranking import _reason, standings
from harness.report.search import chart_of
from harness.rules.messages import Message
from harness.session.run import RunOptions, score_problem
from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.evaluation import Rival, Score
from hei.instrument.findings import Flaw
from hei.language import parse
from hei.language.notation import readable
from tests.support.audits import audit_of, forecast_of, pumping_audit
from tests.support.runs import DIFFUSION, DRIFT, play, score, small_problem
from tests.support.servers import bash


def sections(folder):
    page = (folder / "report.html").read_text()
    found = re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
    assert len(found) == 6
    return {
        name: " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split()) for name, body in found
    }


def test_figures_and_the_law_are_saved_for_a_paper(eventful_run):
    figures = eventful_run.folder / "figures"
    assert (figures / "law.tex").read_text() == "\\[\nu_{t} = C_{0}(x)\\,u_{xx}\n\\]\n"
    for name in ("fields", "sealed", "search"):
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert np.asarray(Image.open(figures / f"{name}.png")).std() > 10


def test_a_png_reads_back_as_it_was_drawn():
    pixels = np.random.default_rng(0).integers(0, 256, (7, 5, 3), np.uint8)
    read = Image.open(io.BytesIO(_png(Image.fromarray(pixels))))
    assert np.array_equal(read, pixels) and read.info["dpi"] == pytest.approx((200, 200), abs=0.1)


def test_the_page_gives_the_runs_own_figures(eventful_run):
    page, result = sections(eventful_run.folder), eventful_run.result
    assert f"{result['sealed_error']:.3g} sealed error" in page["law"]
    assert "It is the law that generated" in page["law"]
    assert f"{result['truth']['fields']['C0']['relative_error']:.1%}" in page["fields"]
    assert f"total_tokens {result['tokens']['total_tokens']}" in page["provenance"]
    assert all(digest in page["provenance"] for digest in eventful_run.setup.data_hashes.values())


def test_the_chart_has_every_evaluation_and_gives_no_invalid_law_a_score(eventful_run):
    chart = chart_of(eventful_run)
    assert (list(chart.losses), sorted(chart.invalid)) == ([1, 2, 3, 4, 6, 7, 8], [5, 5.5])
    assert (chart.changes, chart.submitted) == ([(3.5, "Phase II")], 2)
    assert chart.losses[2] == eventful_run.result["search_error"]


def test_the_top_five_are_distinct_and_each_loser_has_a_reason(eventful_run):
    ranking = standings(eventful_run)
    laws = [readable(standing.evaluation.law) for standing in ranking]
    assert len(laws) == 5 and "u_t = −C0(x) u_xx" not in laws
    assert [(s.evaluation.id, s.generating) for s in ranking if s.submitted] == [("c002", True)]
    assert all(standing.reason.words for standing in ranking if not standing.submitted)
    assert "Adds C 1 ( x ) u ." in sections(eventful_run.folder)["search"]


@pytest.mark.parametrize(
    ("rhs", "evidence", "misfit", "changes", "words"),
    [
        (
            "C0(x)*u",
            40,
            3.0,
            (0, 1),
            "leaves more unexplained, and is over a million times less probable",
        ),
        ("C0(x)*u+C0(x)*x+C1(x)", 96, 0.99, (1, 0), "does not pay for the extra freedom"),
        (
            "C0(x)*u+C0(x)*x+C1(x)",
            102,
            0.99,
            (1, 0),
            "better, by 2.0 in log evidence, but the Agent chose",
        ),
        ("C0(x)*x+C1(x)*u", 90, 1.0, (0, 0), "Splits a shared field"),
    ],
)
def test_reasons_under_the_full_protocol(eventful_run, rhs, evidence, misfit, changes, words):
    def scored(rhs, evidence, misfit):
        law = parse(f"D(u,t) = {rhs}", Columns(("x",)), wide=True)
        return replace(
            eventful_run.evaluations[0], law=law, score=Score(None, {}, evidence, misfit)
        )

    reason = _reason(
        scored(rhs, evidence, misfit), scored("C0(x)*u+C0(x)*x", 100, 1), submitted=True
    )
    assert (len(reason.added), len(reason.lacking)) == changes
    assert words in reason.words


def test_a_run_that_never_submits_does_not_pass_its_best_law_off_as_a_choice(isolation, tmp_path):
    script = [bash(score("a", DRIFT), score("b", DIFFUSION)), "pde history"]
    play(tmp_path, script, small_problem(gate_turn=1, turns=1), report=True)
    page = sections(tmp_path)
    assert page["law"].startswith("No law is claimed: none was submitted.")
    assert "It has the best score, but was not submitted." in page["search"]
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {"search"}


def test_the_command_rebuilds_the_same_page(scored_run, copy_of, capsys):
    folder = copy_of(scored_run)
    first = write_report(folder).read_bytes()
    (folder / "report.html").unlink()
    assert main(["report", str(folder), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["report"] == str(folder / "report.html")
    assert (folder / "report.html").read_bytes() == first
    assert main(["report", str(folder / "figures")]) == 2


def test_rivals_and_a_missed_truth_are_named(scored_run, copy_of):
    folder, audit = copy_of(scored_run), audit_of("C0()*u", -2.0)
    rivals = (Rival(audit_of("x").law, 1.5),)
    write_audit(folder, replace(audit, verdict=replace(audit.verdict, rivals=rivals)))
    write_report(folder)
    law = sections(folder)["law"]
    assert "cannot rule out u t = x , which is 4.5 times less probable" in law
    assert "not the law that generated the data, which is u t = C 0 ( x ) u x x" in law


def test_an_approximate_law_is_claimed_with_its_instrument_and_held_out_forecasts(
    scored_run, copy_of, capsys
):
    graded = {"grade": "approximate", "explained": 0.93, "instrument": (Flaw("rounding", 0.5),)}
    folder, audit = copy_of(scored_run), audit_of("C0()*u", -2.0, adequate=False, **graded)
    audit = replace(
        audit,
        verdict=replace(audit.verdict, misfit=np.nan, sealed_misfit=None),
        held_out=(forecast_of(30, [np.arange(5.0)]),),
        warnings=("Mind this.", "Mind this.", "Said before."),
    )
    write_audit(folder, audit)
    write_report(folder)
    page = sections(folder)
    for words in ("approximate This law forecasts", "93% explained", "steps of 0.5", "−2.000 ±"):
        assert words in page["law"]
    assert "nan" not in page["law"] and "not measurements" not in page["fields"]
    assert page["sealed"].startswith("Held-out forecasts")
    assert (folder / "figures" / "held-out.pdf").exists()
    show_result(Run(folder), warned=["Said before."])
    out = capsys.readouterr().out
    order = ["u_t = −2 u", "−2.000 ±", "Grade: approximate", "A reason.", "93%", "Sealed error"]
    assert sorted(order, key=out.index) == order
    assert (out.count("Warning"), out.count("Mind this."), out.count("nan")) == (1, 1, 0)


def test_a_law_that_cannot_be_fitted_still_has_its_page(tmp_path):
    score_problem(small_problem(), "D(u,t) = C0(x)/(u-u)", RunOptions(protocol="paper"), tmp_path)
    assert sections(tmp_path)["law"].startswith("No law is claimed: it could not be fitted.")


def test_a_huge_unfinished_conversation_is_cut_and_says_so(eventful_run, copy_of):
    folder = copy_of(eventful_run)
    for name in ("result.json", *(path.name for path in folder.glob("audit.*"))):
        (folder / name).unlink()
    with (folder / "transcript.jsonl").open("ab") as file:
        for turn in range(6, 206):
            file.write(line_of(Said(Message("assistant", f"{'ab ' * 10_000}END"), turn=turn)))
    texts = [block.text for turn in turns(Run(folder)) for block in turn.blocks]
    assert sum(map(len, texts)) < ALL_TEXT
    assert texts[-1].endswith("END") and "characters left out" in texts[-1]
    assert write_report(folder).stat().st_size < 2 * ALL_TEXT
    assert sections(folder)["law"].startswith("This run has not ended")


def decaying(positions, trials, points=13):
    """u_t = −u on any grid, with a hole."""
    random, times = np.random.default_rng(1), np.linspace(0, 1, 16)
    axes = (np.linspace(0, 1, points),) * len(positions)
    phase = sum(np.meshgrid(*axes, indexing="ij"))
    states = [np.multiply.outer(np.exp(-times), 2 + np.sin(k + 2 * phase)) for k in range(trials)]
    for state in states:
        state += random.normal(0, 0.01, state.shape)
        state[:, *[slice(2)] * len(positions)] = np.nan
    made = tuple(Trial(Columns(tuple(positions)), times, axes, state) for state in states)
    return Problem(Case(name="decay"), made)


def reported(problem, rhs, folder):
    score_problem(problem, f"D(u,t) = {rhs}", RunOptions(report=False), folder)
    write_report(folder)
    return sections(folder)


def test_constants_alone_in_three_dimensions_from_one_trial(tmp_path):
    page = reported(decaying("xyz", 1, points=11), "C0()*u", tmp_path)
    assert "This law explains the data" in page["law"] and "search error" not in page["law"]
    assert re.search(r"C 0 loss −(1\.0|0\.99)\d* −1\.0\d* to −(1\.0|0\.9)", page["fields"])
    assert not (tmp_path / "figures" / "fields.pdf").exists()
    assert "There was no search" in page["search"]


def test_an_inadequate_law_on_many_trials_is_said_to_be_so(tmp_path):
    page = reported(decaying("x", 4, points=33), "C0(x)", tmp_path)
    assert "No law is claimed: this candidate does not explain the data." in page["law"]
    assert "not measurements of the medium" in page["fields"]
    assert "Of 4 trials, the worst 2 are pictured" in page["sealed"]
    assert "Trial D" in page["sealed"]


def test_a_named_law_is_reported_under_its_names_and_ready_for_a_paper(tmp_path, capsys):
    result = score_problem(decaying("x", 2, 33), "u_t = -k*(u - u0)", RunOptions(), tmp_path)
    assert list(result["constants"]) == list(result["coefficients"]) == ["k", "u0"]
    assert result["text"] == "u_t = −k (u − u0)" and result["names"] == {"C0": "k", "C1": "u0"}
    assert {"k", "k_std", "u0"} <= set(np.load(tmp_path / "fields.npz"))
    table = pd.read_csv(tmp_path / "figures" / "values.csv", index_col="name")
    assert table.loc["k", "lower"] < table.loc["k", "value"] == pytest.approx(1, abs=0.05)
    methods = (tmp_path / "figures" / "methods.txt").read_text()
    assert "992 readings of u, recorded in 2 trials at 31 positions" in methods
    assert "(186 of 992 readings) was withheld" in methods and result["text"] in methods
    show_result(Run(tmp_path))
    assert capsys.readouterr().out.split()[:8] == [*result["text"].split(), "k", ANY]


def test_the_methods_say_how_the_frames_were_reduced(tmp_path):
    trial = decaying("xy", 1, 33).trials[0]
    np.savez(tmp_path / "a.npz", t=trial.times, x=trial.axes[0], y=trial.axes[1], u=trial.state)
    flags = ["--average", "y", "--reference", "2", "--bin", "x=2", "--out", str(tmp_path / "run")]
    assert main(["score", str(tmp_path / "a.npz"), "--law", "u_t = -k*u", *flags]) == 0
    assert (
        "averaged along y, averaged in bins of 2 points along x and divided by the mean of the "
        "first 2 frames."
    ) in (tmp_path / "run" / "figures" / "methods.txt").read_text()


def test_terms_sensors_and_the_fit_are_stored_and_shown(scored_run, copy_of, capsys):
    folder, audit = copy_of(scored_run), pumping_audit()
    law = parse("S*u_t = T*lap(u) - u/c", Columns(("x",)), wide=True, geometry="cylindrical")
    terms = tuple(replace(t, state="u", term=t.term.replace("h", "u")) for t in audit.terms)
    write_audit(folder, replace(audit, law=law, terms=terms))
    stored = Run(folder).audit
    assert (stored.terms, stored.sensors, stored.law.names) == (terms, audit.sensors, law.names)
    assert np.array_equal(stored.covariance.matrix, audit.covariance.matrix)
    write_report(folder)
    show_result(Run(folder))
    page, out = sections(folder), capsys.readouterr().out
    for words in ("a loss (u), probable", "The sensor at x = 60 seems faulty (lag)."):
        assert words in page["law"] and words in out
    assert "c 330 210 to 520 – 0.80 1" in page["fields"] and "(u^2) left out 0.01" in page["fields"]
    assert (folder / "figures" / "fit.pdf").exists()
