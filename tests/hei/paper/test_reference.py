"""Against an independent implementation's errors on data that this project did not make."""

import json

import numpy as np
import pytest

from hei.data.columns import Columns
from hei.data.trial import Trial
from hei.language import parse
from hei.paper import PaperSettings, audit


def recorded(path):
    with np.load(path) as data:
        t, x, y, u = (data[name].astype(float) for name in "txyu")
    return Trial(Columns(), t, (x, y), u)


@pytest.mark.parametrize(
    "name", ["advection", "groundwater", "orthotropic", "reaction", "variable"]
)
def test_all_nine_entries_match(shared, name):
    folder = shared / "pairs" / name
    trials = [recorded(folder / f"{trial}.npz") for trial in "ab"]
    entries = json.loads((folder / "truth.json").read_text())["paper_scores"]
    assert len(entries) == 9
    for entry in entries:
        found = audit(parse(entry["law"], Columns(), wide=False), trials, PaperSettings())
        assert found.search_error == pytest.approx(entry["search_error"], rel=1e-6)
        assert found.sealed_error == pytest.approx(entry["sealed_error"], rel=1e-6)
