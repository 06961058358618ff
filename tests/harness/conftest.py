import shutil

import pytest

from harness.record import Run
from harness.session.run import RunOptions, run_problem, score_problem
from sandbox.bubblewrap import Bubblewrap
from tests.support.images import required
from tests.support.runs import BOTH_PHASES, TRUE_LAW, play, small_problem


@pytest.fixture(scope="session")
def isolation():
    required(Bubblewrap.ready)


@pytest.fixture(scope="session")
def scripted_run(isolation, tmp_path_factory):
    return play(tmp_path_factory.mktemp("scripted"), BOTH_PHASES)


@pytest.fixture(scope="session")
def builtin_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("builtin")
    options = RunOptions("builtin", "paper", "local", report=False)
    run_problem(small_problem(gate_turn=6, turns=12), options, folder)
    return Run(folder)


@pytest.fixture(scope="session")
def scored_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scored")
    score_problem(small_problem(), TRUE_LAW, RunOptions(protocol="paper", report=False), folder)
    return Run(folder)


@pytest.fixture
def copy_of(tmp_path):
    return lambda run: shutil.copytree(run.folder, tmp_path / "copy")
