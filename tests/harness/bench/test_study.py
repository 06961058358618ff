"""Plans, refusals and the study's folder. No run is made here."""

import sys
from pathlib import Path

import pytest

from harness.bench import cluster
from harness.bench.packing import pack, unpack
from harness.bench.plan import make_plan
from harness.bench.study import opened
from harness.errors import HarnessError
from harness.session.run import RunOptions
from tests.support.servers import free_port

LOCAL = "http://127.0.0.1:1"


def plan(*cases, seeds=range(2), noise=None, samples=1, **options):
    return make_plan(cases, RunOptions(**options), seeds=seeds, noise=noise, samples=samples)


def begin(first):
    with opened(Path("study"), first) as study:
        study.store(first.jobs[0], {"run.json": b"old"})


def test_a_plan_is_every_combination_once(write_case):
    cases = write_case("a"), write_case("b"), "a.yaml"
    jobs = plan(*cases, seeds=range(5, 8), noise="0.2, .05,0.20", samples=2).jobs
    assert len(jobs) == len({job.name for job in jobs}) == 2 * 2 * 3 * 2
    assert {job.seed for job in jobs} == {5, 6, 7}
    assert {job.noise for job in plan("a.yaml").jobs} == {0.02}


@pytest.mark.parametrize(
    ("words", "sentence"),
    [
        (["--noise", "5"], "shares from 0 to 1"),
        (["--noise", "5%"], "shares from 0 to 1"),
        (["--noise", "nan"], "shares from 0 to 1"),
        (["--seeds", 0], "--seeds"),
        (["--seeds", 10**30], "fewer seeds"),
        (["advektion"], "the bundled case is named advection"),
        (["a.npz"], "true law of a.npz is not known"),
        (["--agent", "builtin", "--model", "m"], "uses no model"),
        (["--out", "."], "in use for something else"),
        (["--out", "small.yaml"], "in use for something else"),
    ],
)
def test_bad_input_gets_one_sentence(write_case, bench, words, sentence):
    code, answer = bench(write_case(), *words)
    assert code == 2 and sentence in answer["error"]
    assert not Path("study").exists()


def test_cases_that_cannot_share_a_study(write_case):
    with pytest.raises(HarnessError, match="different Agents"):
        plan(write_case("a"), write_case("b", model={"base_url": LOCAL}))
    with pytest.raises(HarnessError, match="Two different cases are named advection"):
        plan(write_case("advection"), "advection")
    with pytest.raises(HarnessError, match=r"gone\.npy, which c names, is missing"):
        plan(write_case("c", {"fields": {"C0": {"kind": "file", "path": "gone.npy"}}}))


def test_without_dask_the_remedy_is_named(write_case, bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, answer = bench(write_case())
    assert code == 2 and "her-pde[all]" in answer["error"]


def test_a_scheduler_that_is_not_there(write_case, bench, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    code, answer = bench(write_case(), "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert code == 2 and "No Dask scheduler answered" in answer["error"]


def test_a_study_grows_but_does_not_mix(write_case):
    case, model = write_case(), {"base_url": LOCAL}
    begin(plan(case, **model))
    begin(plan(write_case("more"), seeds=range(9), noise="0.3", samples=2, report=False, **model))
    for other, place in [
        (plan(case), "agent = model"),
        (plan(case, protocol="paper", **model), "protocol = full"),
        (plan(case, model="m", **model), "small.model.name"),
        (plan(write_case("new"), model="m", **model), "new.model.name"),
        (plan(write_case(controller={"turns": 20}), **model), "small.controller"),
    ]:
        with pytest.raises(HarnessError, match=place):
            begin(other)


def test_two_calls_cannot_write_one_study(write_case):
    same = plan(write_case())
    with opened(Path("study"), same), pytest.raises(HarnessError, match="Another process"):
        begin(same)


def test_a_replacement_that_was_cut_short_is_undone(write_case):
    same = plan(write_case())
    begin(same)
    Path("study/.replaced").mkdir()
    Path("study/runs", same.jobs[0].name).rename(f"study/.replaced/{same.jobs[0].name}")
    with opened(Path("study"), same) as study:
        assert study.begun(same.jobs[0]) == {"run.json": b"old"}


def test_a_folder_travels_as_bytes(tmp_path):
    packed = {"a": b"\0", "work/.lock": b"", "work/é b/c": b"c"}
    unpack(packed, tmp_path)
    (tmp_path / ".lock").touch()
    assert pack(tmp_path) == packed


@pytest.mark.parametrize("name", ["../out", "a/../../out", "{root}/out", "", "a//b", "a\0"])
def test_no_path_leaves_the_folder(tmp_path, name):
    with pytest.raises(HarnessError, match="A worker sent"):
        unpack({"fine": b"", name.format(root=tmp_path): b""}, tmp_path / "run")
    assert list(tmp_path.iterdir()) == []
