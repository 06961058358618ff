"""Several laws on one record."""

import json

import pytest

import harness
import hei
from harness.cli.app import main
from hei.errors import HeiError
from tests.support.runs import TRUE_LAW, small_problem

DRIFT, NO_FIT = "D(u,t) = C0()*D(u,x)", "D(u,t) = C0()*LOG(-N1 - u^N2)"


@pytest.fixture(scope="module")
def trials():
    return [{"t": t.times, "x": t.axes[0], "u": t.state} for t in small_problem().trials]


def test_each_law_gets_a_row_and_the_result_is_the_best_ones(tmp_path, capsys, trials):
    small_problem().case.save(tmp_path / "case.yaml")
    laws = [word for law in (DRIFT, TRUE_LAW, NO_FIT) for word in ("--law", law)]
    assert main(["score", str(tmp_path / "case.yaml"), *laws, "--out", str(tmp_path / "run")]) == 0
    result = json.loads((tmp_path / "run/result.json").read_text())
    wrong, right, failed = result["compared"]
    assert result["law"] == right["law"] == TRUE_LAW and right["probability"] > 0.999
    assert (right["grade"], right["coefficients"]) == (result["grade"], result["coefficients"])
    assert wrong["grade"] == "none" and wrong["probability"] < 0.001
    assert abs(wrong["parts"]["difference"]) > 3 * wrong["parts"]["noise"]
    assert failed["probability"] is None and "sensor_reading" not in failed["failure"]
    for shown in (capsys.readouterr().out, (tmp_path / "run/report.html").read_text()):
        assert shown.index("0.999") < shown.index("differs most") < shown.index("not fitted")
    assert main(["replay", str(tmp_path / "run")]) == 0

    for found in (harness.load(tmp_path / "run"), hei.score(trials, [DRIFT, TRUE_LAW, NO_FIT])):
        assert [row["grade"] for row in found.compared] == ["none", right["grade"], "none"]
        assert found.compared[0]["constants"]["C0"] == pytest.approx(wrong["constants"]["C0"])


@pytest.mark.parametrize(
    ("laws", "protocol", "reason"),
    [
        ([TRUE_LAW, "D(u,t) = ("], "full", "^Law 2: "),
        ([TRUE_LAW, DRIFT], "paper", "no probability"),
        ([TRUE_LAW] * 21, "full", "from 1 to 20"),
        ([NO_FIT, NO_FIT], "full", "None of the laws"),
    ],
)
def test_laws_that_cannot_be_compared_are_refused(trials, laws, protocol, reason):
    with pytest.raises(HeiError, match=reason):
        hei.score(trials, laws, protocol=protocol)


def test_two_parametrisations_of_one_law_do_not_split_its_probability(trials):
    found = hei.score(trials, ["u_t = D*u_xx", "u_t = c^2*u_xx", "u_t = v*u_x"])
    assert [row.get("same_as") for row in found.compared] == [None, 1, None]
    assert [round(row["probability"], 3) for row in found.compared] == [1, 1, 0]
    assert found.rivals == ()
