import json

import numpy as np
import pytest

from hei.audit.judge import judge
from hei.data.columns import Columns
from hei.errors import InputError
from hei.evaluation import Audit, FieldEstimate
from hei.truth import Truth
from tests.support.cases import law

X, Y = np.linspace(0, 1, 21), np.linspace(0, 2, 17)
A, B = 2 + np.outer(np.sin(3 * X), Y), np.cos(2 * X)


TRUTH = Truth(
    law("C0(x,y)*D(D(u,x),x) - C1(x)*D(u,y) + C2()*u*(N1-u)"),
    {"x": X, "y": Y},
    {"C0": A, "C1": B, "C2": np.array(3.0)},
)


def judged(rhs, *values, std=None, cut=slice(None)):
    fitted = law(rhs)
    fields = tuple(
        FieldEstimate(f.name, f.arguments, np.array(v), std and np.full(np.shape(v), std))
        for f, v in zip(fitted.fields, values, strict=True)
    )
    return judge(Audit(fitted, None, None, {"x": X[cut], "y": Y[cut]}, fields), TRUTH)


def test_fields_are_matched_through_names_signs_scales_and_argument_order():
    rhs = "C0(x)*D(u,y) + N2*C1(y,x)*D(D(u,x),x) + C2()*u + C3()*u^N2"
    record = json.loads(json.dumps(judged(rhs, -B, 1.1 * A.T / 2, 3.0, -3.3).record()))
    fields = record["fields"].values()
    assert record["recovered"] is True
    assert [f["true_name"] for f in fields] == ["C1", "C0", None, None]
    assert [f["relative_error"] for f in fields] == pytest.approx([0, 0.1, 0, 0.1])
    assert [f["correlation"] for f in fields] == pytest.approx([1, 1, None, None])
    assert [f["coverage"] for f in fields] == [None] * 4


def test_headline_figures_leave_out_the_rim_and_the_whole_grid_error_does_not():
    fit = A + 1
    fit[6:-6, 6:-6] = A[6:-6, 6:-6]
    [field] = judged("C0(x,y)*D(D(u,x),x)", fit).fields
    assert field.relative_error == pytest.approx(0)
    assert field.whole_grid_error == pytest.approx(np.sqrt(21 * 17 - 9 * 5) / np.linalg.norm(A))


def test_a_field_on_the_trimmed_grid_is_not_trimmed_again():
    fit = A[6:-6, 6:-6].copy()
    fit[0, 0] += 1
    [field] = judged("C0(x,y)*D(D(u,x),x)", fit, cut=slice(6, -6)).fields
    assert field.relative_error == pytest.approx(1 / np.linalg.norm(A[6:-6, 6:-6]))
    assert field.whole_grid_error is None


def test_coverage_is_the_share_of_the_interior_inside_the_band_and_skips_holes():
    fit = B + np.where(np.arange(21) < 9, 0.197, 0.195)
    fit[14] = np.nan
    [field] = judged("-C0(x)*D(u,y)", fit, std=0.1).fields
    assert field.coverage == 5 / 8


def test_a_wrong_law_has_only_its_matching_fields_compared():
    judgement = judged("C0(x,y)*D(D(u,x),x) + C1(x,y)*D(u,y) + N0*C2(x)", A, A, B)
    assert not judgement.recovered
    assert [field.name for field in judgement.fields] == ["C0"]


def test_the_truth_round_trips_and_a_newer_format_is_refused(tmp_path):
    TRUTH.save(tmp_path)
    loaded = Truth.load(tmp_path, Columns())
    assert loaded.law == TRUTH.law
    np.testing.assert_equal(loaded.fields, TRUTH.fields)
    TRUTH.save(tmp_path, format="her-pde/truth@2")
    with pytest.raises(InputError, match="upgrade"):
        Truth.load(tmp_path, Columns())
    with pytest.raises(InputError, match="no readable truth"):
        Truth.load(tmp_path / "absent", Columns())
