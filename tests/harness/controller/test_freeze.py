import zlib

import numpy as np
import pytest

from harness.controller.freeze import ALLOWANCE_BYTES, surviving_candidates
from hei.actions import Actions
from hei.archive import Archive, Entry
from hei.data.columns import Columns
from hei.evaluation import Score
from hei.language import parse
from tests.support.runs import DECAY, DIFFUSION, DRIFT, U, X, candidate

COLUMNS = Columns(("x",)).neutral()
DATA = np.random.default_rng(0).integers(10**8, 10**9, 2000)


def frozen(files, *scored):
    laws = [parse(candidate(rhs), COLUMNS, wide=True) for rhs in scored]
    archive = Archive(Entry(n, law, Score(0.5)) for n, law in enumerate(laws, start=1))
    workspace = {path: text.encode(errors="surrogateescape") for path, text in files.items()}
    return surviving_candidates(
        workspace, Actions(None, COLUMNS, wide=True, budget=9, entries=archive)
    )


def test_only_candidates_under_work_survive():
    files = {
        "work/a.pde": candidate(DRIFT),
        "work/ideas/b.txt": candidate(DECAY),
        "work/cache.npy": "\udc93NUMPY",
        "work/script.py": "print(1)",
        "work/with_data.pde": candidate(DRIFT) + "0.123 0.456\n",
        "data/evidence/c001.json": candidate(DRIFT),
        "elsewhere.pde": candidate(DRIFT),
    }
    assert set(frozen(files)) == {"work/a.pde", "work/ideas/b.txt"}


def test_spacing_and_brackets_carry_nothing_across():
    kept = frozen({"work/a.pde": candidate(f"  (( {DRIFT}\t))   "), "work/b.pde": candidate(DRIFT)})
    assert kept["work/a.pde"] == kept["work/b.pde"]


def test_a_candidate_full_of_numbers_does_not_survive():
    numbers = "+".join(f"0.{value}" for value in DATA[:20])
    kept = frozen({"work/a.pde": candidate(numbers), "work/b.pde": candidate(f"0.0125*{U}")})
    assert set(kept) == {"work/b.pde"}


@pytest.mark.parametrize(
    "files",
    [
        {f"work/{a}_{b}.pde": candidate(DRIFT) for a, b in DATA.reshape(-1, 2)},
        {
            f"work/h{i}.pde": candidate(f"N{a}*{U}+N{b}")
            for i, (a, b) in enumerate(DATA.reshape(-1, 2))
        },
    ],
    ids=["in names", "in many files"],
)
def test_scattered_data_is_cut_to_the_allowance_and_scored_candidates_stay(files):
    kept = frozen(files | {"work/z.pde": candidate(DIFFUSION)}, DIFFUSION)
    crossing = b"".join(path.encode() + content for path, content in kept.items())
    assert "work/z.pde" in kept
    assert sum(str(value).encode() in crossing for value in DATA) < len(DATA) / 5
    assert len(zlib.compress(b"".join(map(str.encode, kept)), 9)) <= ALLOWANCE_BYTES


def test_a_whole_budget_of_honest_drafts_fits():
    terms = [U, f"D({U},{X})", f"{U}^N2", f"SIN({U})", f"D(D({U},{X}),{X})"]
    sums = [f"C0({X})*{a}+C1({X})*{b}+C2()*{c}" for a in terms for b in terms for c in terms]
    files = {f"work/h{i:02d}_draft.pde": candidate(rhs) for i, rhs in enumerate(sums[:96])}
    assert set(frozen(files)) == set(files)
