"""What Docker and bubblewrap keep from a command. Every load here is small and bounded."""

import os
import socket
import sys
import tempfile
from pathlib import Path

import pytest

from sandbox import Limits, Reply
from sandbox.base import MIB
from tests.support.images import DOCKERFILE
from tests.support.sandboxes import RAW, WORKSPACE, Actions, is_running, output, unique_sleep

SMALL = Limits(memory_bytes=200 * MIB, processes=24, file_bytes=2 * MIB, disk_bytes=5 * MIB)


def test_a_command_has_no_privileges_and_writes_only_to_scratch_space(backend):
    with backend.open(WORKSPACE, RAW) as box:
        assert output(box, "id -u") == "1000\n"
        status = dict(
            line.split(":", 1) for line in output(box, "cat /proc/$$/status").splitlines()
        )
        assert [int(status[key], 16) for key in ("CapEff", "CapPrm", "CapBnd")] == [0, 0, 0]
        assert int(status["NoNewPrivs"]) == 1
        assert output(box, "cat /proc/1/comm") in ("docker-init\n", "podman-init\n", "bwrap\n")
        for attempt in [
            *(f"touch {folder}/new" for folder in ("", "/usr/bin", "/opt/sandbox", "data")),
            "echo x >> /opt/sandbox/inside/client.py",
            "echo x >> data/trial_a.npz",
            "echo x >> data/metadata.json",
            "rm -f data/trial_a.npz",
            "mv data elsewhere",
            "rmdir data/evidence",
        ]:
            assert box.run(attempt, Actions()).exit_code, attempt
        output(box, "touch new work/new data/evidence/new /tmp/new")


def test_there_is_no_network(backend):
    with socket.create_server(("127.0.0.1", 0)) as listener, backend.open({}) as box:
        port = listener.getsockname()[1]
        socket.create_connection(("127.0.0.1", port)).close()
        listener.accept()[0].close()
        names = output(
            box, "python -c 'import socket; print(*dict(socket.if_nameindex()).values())'"
        )
        # Some kernels put these tunnel devices, down and without an address, in every namespace.
        unused = {
            "sit0",
            "tunl0",
            "gre0",
            "gretap0",
            "erspan0",
            "ip_vti0",
            "ip6_vti0",
            "ip6tnl0",
            "ip6gre0",
        }
        assert set(names.split()) - unused == {"lo"}
        assert "Connection refused" in box.run(f": > /dev/tcp/127.0.0.1/{port}", Actions()).output
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_nothing_inside_tells_of_the_host(backend, tmp_path, monkeypatch):
    folder = tmp_path / "telltale-case"
    folder.mkdir()
    (folder / "telltale.npz").write_bytes(b"raw")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("DEEPSEEK_API_KEY", "telltale-key")
    with backend.open({}, {"a.npz": folder / "telltale.npz"}, Limits(output_bytes=MIB)) as box:
        seen = box.run(
            "env; cat /proc/self/mountinfo /proc/[0-9]*/{cmdline,environ} /etc/{hosts,passwd};"
            "ls -l /proc/[0-9]*/{cwd,exe,fd} data; python -c 'import numpy; numpy.load(\"none\")'",
            Actions(),
        ).output
        assert "/workspace" in seen and "FileNotFoundError" in seen
        checkout = DOCKERFILE.parent
        for secret in ("telltale", f"{checkout}/", f"{checkout} ", f"{Path.home()}/"):
            assert secret not in seen
        assert sys.prefix == sys.base_prefix or sys.prefix not in seen
        assert output(box, "uname -n") == "sandbox\n"
        for path in (folder, DOCKERFILE, checkout / "cases", Path.home() / ".bashrc"):
            assert box.run(f"cat {path} || ls {path}/*", Actions()).exit_code
        find = "import importlib.util as u; print(*map(u.find_spec, ['hei', 'harness', 'openai']))"
        assert output(box, f'python -c "{find}"') == "None None None\n"


def test_the_freeze_leaves_no_copy_and_no_process(backend):
    holder = unique_sleep()
    places = "work /tmp /dev/shm data/evidence"
    search = "grep -rl raw-observations /workspace /tmp /dev/shm /opt/sandbox | wc -l"
    with backend.open(WORKSPACE, RAW) as box:
        output(box, f"for place in {places}; do cp data/trial_a.npz $place; done")
        output(box, f"setsid {holder} < data/trial_a.npz &")
        assert output(box, search) == "5\n"
    with backend.open(WORKSPACE) as box:
        assert output(box, search) == "0\n"
        assert "/workspace/data" not in output(box, "cat /proc/self/mountinfo")
    assert not is_running(holder)


def test_limits_end_the_command_and_spare_the_sandbox(backend):
    if backend.unlimited:
        pytest.skip(f"here {backend.name} cannot limit {backend.unlimited}")
    with backend.open({}, limits=SMALL) as box:
        allocate = "python -c 'print(len(b\"x\" * {} * 2**20))'"
        assert output(box, allocate.format(20)) == f"{20 * MIB}\n"
        assert box.run(allocate.format(300), Actions()).exit_code in (1, 137)

        spawn = "import subprocess; [subprocess.Popen(['sleep', '9']) for _ in range({})]"
        output(box, f'python -c "{spawn.format(5)}"')
        assert "BlockingIOError" in box.run(f'python -c "{spawn.format(40)}"', Actions()).output

        assert box.run("head -c 3M /dev/zero > work/big", Actions()).exit_code
        assert len(box.snapshot()["work/big"]) == 2 * MIB

        for folder in ("work", "/tmp"):
            fill = f"for n in 1 2 3 4 5 6; do head -c 1M /dev/zero > {folder}/$n; done"
            assert "No space left" in box.run(fill, Actions()).output
        desk = Actions(Reply({}, files={"data/evidence/e.json": bytes(MIB)}))
        assert "pde: cannot write data/evidence/e.json" in box.run("pde evidence e", desk).output
        assert box.run("rm work/*; pde evidence e", desk).exit_code == 0


def test_a_command_that_wrecks_its_own_files_leaves_the_sandbox_working(backend):
    with backend.open(WORKSPACE) as box:
        output(box, "rm -rf /tmp/* /workspace/*; mkdir locked; chmod 000 locked . || true")
        assert box.snapshot() == {}
        assert output(box, "pde status") == '{"ok": true}\n'


def test_files_written_inside_leave_nothing_on_the_host(backend, monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        with backend.open(WORKSPACE, RAW) as box:
            output(box, "mkdir work/sub; echo x > work/sub/file; echo x > $TMPDIR/file")
        assert os.listdir(folder) == []  # noqa: PTH208
