"""Sandboxes that are lost, and harnesses that are killed."""

import os
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager

import pytest
from docker.types import Mount

from sandbox import SandboxLost, clean, owner
from sandbox.docker.leftovers import OWNER_LABEL
from tests.support.images import DOCKERFILE
from tests.support.sandboxes import RAW, Actions, eventually, is_running, output, unique_sleep

VOLUMES_SEEN = defaultdict(set)
HARNESS = """
import sys, time
from sandbox import choose_backend
box = choose_backend(sys.argv[1], trusted=True, dockerfile=None).open({}, {"a.npz": b"raw"})
print("open")
box.run(sys.argv[2], None)
time.sleep(999)
"""


@contextmanager
def harness(backend, command, prelude=""):
    """It never closes its sandbox, so whatever is cleared away is cleared without its help."""
    argv = [sys.executable, "-uc", prelude + HARNESS, backend.name, command]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "cwd": DOCKERFILE.parent}
    with subprocess.Popen(argv, **options) as process:
        try:
            assert process.stdout.readline() == b"open\n"
            yield process
        finally:
            process.kill()


def mark_of(pid):
    return owner.mark().removesuffix(str(os.getpid())) + str(pid)


def belongings(backend, pid):
    """Podman labels no anonymous volume, so those are known by the containers that had them."""
    if backend.name != "docker":
        return []
    label = mark_of(pid)
    containers = backend.api.containers(all=True, filters={"label": f"{OWNER_LABEL}={label}"})
    VOLUMES_SEEN[pid].update(mount.get("Name") for each in containers for mount in each["Mounts"])
    return containers + [
        volume
        for volume in backend.api.volumes()["Volumes"] or ()
        if volume["Name"] in VOLUMES_SEEN[pid] or (volume["Labels"] or {}).get(OWNER_LABEL) == label
    ]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_a_harness_that_is_killed_during_a_command(backend, ending):
    command = unique_sleep()
    with harness(backend, command) as process:
        eventually(lambda: is_running(command))
        assert belongings(backend, process.pid) or backend.name == "bubblewrap"
        process.send_signal(ending)
        eventually(lambda: not is_running(command) and not belongings(backend, process.pid))


@pytest.mark.parametrize("backend", ["docker"], indirect=True)
def test_nothing_outlives_a_harness_that_is_killed_between_commands(backend):
    with harness(backend, "true") as process:
        assert belongings(backend, process.pid)
        process.kill()
        eventually(lambda: not belongings(backend, process.pid))


@pytest.mark.parametrize("backend", ["docker"], indirect=True)
def test_nothing_outlives_a_harness_that_is_killed_before_its_container_starts(backend):
    stall = "import docker; docker.APIClient.start = lambda *_: (print('open'), time.sleep(999))"
    with harness(backend, "true", stall) as process:
        assert len(belongings(backend, process.pid)) == 4
        process.kill()
        eventually(lambda: not belongings(backend, process.pid))


def test_commands_hear_signals_that_the_harness_ignores(backend):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with backend.open({}, RAW) as box:
            assert box.run("kill -HUP $$; sleep 1", Actions()).exit_code == 128 + signal.SIGHUP
    finally:
        signal.signal(signal.SIGHUP, before)


def test_closing_removes_everything_before_it_returns(backend):
    with backend.open({}, RAW):
        assert len(belongings(backend, os.getpid())) == (3 if backend.name == "docker" else 0)
    assert belongings(backend, os.getpid()) == []


def test_a_dead_supervisor_is_a_named_failure(backend):
    with backend.open({}) as box, pytest.raises(SandboxLost, match="removed or killed"):
        box.run("kill -KILL $PPID", Actions())
    assert belongings(backend, os.getpid()) == []


def test_the_host_keeps_a_deadline_of_its_own(backend, monkeypatch):
    monkeypatch.setattr("sandbox.session.GRACE_SECONDS", 0.1)
    child = unique_sleep()
    with backend.open({}) as box, pytest.raises(SandboxLost, match="stopped answering"):
        box.run(f"kill -STOP $PPID; {child}", Actions(), 0.5)
    eventually(lambda: not is_running(child))


@pytest.mark.parametrize("backend", ["docker"], indirect=True)
def test_a_container_removed_between_turns_is_lost_and_can_be_rebuilt(backend):
    with backend.open({}, RAW) as box:
        output(box, "echo law > work/h01.pde")
        saved = box.snapshot()
        container = belongings(backend, os.getpid())[0]
        backend.api.remove_container(container["Id"], force=True)
        with pytest.raises(SandboxLost):
            box.run("true", Actions())
    eventually(lambda: not belongings(backend, os.getpid()))
    with backend.open(saved, RAW) as box:
        assert output(box, "cat work/h01.pde data/trial_a.npz") == "law\nraw-observations"


@pytest.mark.parametrize("backend", ["docker"], indirect=True)
def test_clean_removes_what_a_dead_run_left_and_nothing_else(backend):
    api = backend.api

    def container(labels):
        mounts = api.create_host_config(mounts=[Mount("/data", None, labels=labels)])
        return api.create_container(backend.image, labels=labels, host_config=mounts)["Id"]

    others = [container({"another.product": "1"}), container({OWNER_LABEL: "elsewhere-1"})]
    try:
        with backend.open({}, RAW) as live, subprocess.Popen(["sleep", "999"]) as run:
            labels = {OWNER_LABEL: mark_of(run.pid)}
            container(labels)
            api.create_volume(labels=labels)
            clean()
            while_alive = len(belongings(backend, run.pid))
            run.kill()
            run.wait()
            assert while_alive == 3
            clean()
            eventually(lambda: not belongings(backend, run.pid))
            assert output(live, "cat data/trial_a.npz") == "raw-observations"
        assert all(api.inspect_container(other) for other in others)
    finally:
        for other in others:
            api.remove_container(other, v=True)
