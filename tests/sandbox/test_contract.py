"""What Docker and bubblewrap do alike. Tests share a sandbox, as the turns of a run do."""

import json
import os
import pty
import select
import termios
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from sandbox import Limits, Outcome, Reply, Request, SandboxLost, choose_backend
from sandbox.docker.image import IMAGE_VARIABLE
from sandbox.layout import InitialFiles
from tests.support.images import DOCKERFILE, Bubblewrap, required, sandbox_image
from tests.support.sandboxes import RAW, WORKSPACE, Actions, is_running, output, unique_sleep


@pytest.fixture(scope="module", params=["bubblewrap", "docker"])
def shared_box(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "docker":
            patch.setenv(IMAGE_VARIABLE, required(sandbox_image))
        if request.param == "bubblewrap":
            required(Bubblewrap.ready)
        backend = choose_backend(request.param, trusted=True, dockerfile=DOCKERFILE)
    with backend.open(WORKSPACE, RAW, Limits(output_bytes=2000, pde_calls=25)) as box:
        yield box


@pytest.fixture
def box(shared_box):
    yield shared_box
    output(shared_box, "rm -rf work data/evidence/*; mkdir work; echo law > work/h01.pde")


def test_output_and_exit_code(box):
    outcome = box.run("echo out; echo err >&2; exit 3", Actions())
    assert outcome == Outcome("out\nerr\n", 3, timed_out=False)
    assert box.run("kill -TERM $$", Actions()).exit_code == 143
    assert box.run("", Actions()) == Outcome("", 0)


def test_files_last_between_commands_but_the_shell_does_not(box):
    output(box, "cd work; X=1; export Y=2; echo kept > note")
    assert output(box, 'cat DSL.md work/note data/trial_a.npz; echo "$X$Y"') == (
        "grammar\nkept\nraw-observations\n"
    )


def test_python_has_numpy_and_scipy(box):
    script = "import numpy, scipy.linalg; print(scipy.linalg.det(2 * numpy.eye(2)))"
    assert output(box, f"python -c '{script}'; python3 -c 'print(1)'") == "4.0\n1\n"


def test_a_busy_loop_with_a_child_times_out_and_both_are_gone(box):
    child = unique_sleep()
    outcome = box.run(f"trap '' TERM; echo begun; {child} & while :; do :; done", Actions(), 0.7)
    assert outcome == Outcome("begun\n", 124, timed_out=True)
    assert not is_running(child)


@pytest.mark.parametrize("prefix", ["", "nohup", "setsid"])
def test_a_background_process_neither_holds_the_call_nor_outlives_it(box, prefix):
    child = unique_sleep()
    assert output(box, f"{prefix} {child} & sleep 0.1; echo left") == "left\n"
    assert not is_running(child)


def test_endless_output_is_cut_and_times_out(box):
    outcome = box.run("yes", Actions(), 0.5)
    assert outcome.timed_out
    assert outcome.output.startswith("y\ny\n") and "omitted" in outcome.output
    assert len(outcome.output) < 2100


def test_41_megabytes_keep_their_head_and_tail_in_bounded_memory(box):
    tracemalloc.start()
    text = output(box, "echo first; yes | head -c 41000000; echo last; sleep 0.1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert text.startswith("first\ny\n") and text.endswith("y\nlast\n")
    assert f"{41_000_011 - 2000} bytes of output omitted" in text
    assert peak < 2_000_000


def test_standard_input_is_at_its_end(box):
    assert output(box, "cat > work/f.py\nwc -c < work/f.py").strip() == "0"


def test_a_command_may_be_longer_than_one_argument(box):
    command = f"cat > work/long <<'END'\n{'x' * 300_000}\nEND\nwc -c < work/long"
    assert output(box, command).strip() == "300001"


def test_invalid_bytes_are_text_in_output_and_in_commands(box):
    assert output(box, r"printf 'a\377b\0c ∂'") == "a\ufffdb\\x00c ∂"
    assert output(box, "echo 'a\0b\ud800c'") == "a\ufffdb?c\n"


def test_escape_codes_are_inert(box):
    text = output(box, r"printf '\033[2J\033]0;title\a[/x]\r\302\233\342\200\256'")
    assert text == r"\x1b[2J\x1b]0;title\x07[/x]\r\x9b\u202e"


def test_pde_carries_contents_out_and_the_record_and_files_in(box):
    desk = Actions(Reply({"id": "c001"}, 5, {"data/evidence/c001.json": b"[1]"}))
    outcome = box.run("cd work; pde score h01.pde; echo $?; cat ../data/evidence/c001.json", desk)
    assert outcome.output == '{"id": "c001"}\n5\n[1]'
    assert desk.requests == [Request(("score", "h01.pde"), {"h01.pde": "law\n"})]


def test_pde_says_why_a_file_is_unreadable_and_blocks_on_none(box):
    desk = Actions()
    box.run(
        r"cd work; mkfifo fifo; ln -s loop loop; printf '\357\273\277a\377' > odd;"
        "echo piped | pde score-batch none . loop /dev/zero fifo odd /dev/stdin",
        desk,
    )
    (request,) = desk.requests
    assert request.files == {"fifo": "", "odd": "a\ufffd", "/dev/stdin": "piped\n"}
    assert set(request.unreadable) == {"none", ".", "loop", "/dev/zero"}
    assert request.unreadable["/dev/zero"] == "Larger than 65536 bytes"


def test_pde_reads_files_only_for_the_actions_that_take_them(box):
    desk = Actions()
    box.run(r"pde; pde submit DSL.md $'\377'", desk)
    assert desk.requests == [Request(()), Request(("submit", "DSL.md", "?"))]


@pytest.mark.parametrize(
    "command",
    [
        "pde status $(seq 300)",
        "pde status $(printf %02000d 0)",
        "for n in $(seq 20); do printf %060000d 0 > work/$n; done; pde score-batch work/*",
    ],
)
def test_an_oversized_call_is_refused_inside(box, command):
    desk = Actions()
    outcome = box.run(command, desk)
    assert (outcome.exit_code, json.loads(outcome.output)["ok"], desk.requests) == (2, False, [])


def test_parallel_calls_each_get_their_own_answer_up_to_the_limit(box):
    command = "for n in $(seq 27); do pde evidence $n > work/answer$n & done; wait"
    box.run(command, lambda request: Reply({"n": request.argv[1]}))
    answers = {n: json.loads(box.snapshot()[f"work/answer{n}"]) for n in range(1, 28)}
    assert sum(answer == {"n": str(n)} for n, answer in answers.items()) == 25
    assert sum("Too many" in str(answer) for answer in answers.values()) == 2


def test_the_clock_stops_while_the_host_answers(box, monkeypatch):
    monkeypatch.setattr("sandbox.session.GRACE_SECONDS", 0)

    def slow(_):
        time.sleep(1.6)
        return Reply({})

    assert box.run("pde status; echo after", slow, 1.5) == Outcome("{}\nafter\n", 0)


def test_a_snapshot_has_regular_files_with_plain_names_and_no_raw_data(box):
    output(
        box,
        r"""cd work; mkdir -p deep/er; echo kept > deep/er/file
        echo x > $'esc\033'; echo x > $'\377'
        mkfifo fifo; ln -s loop loop; ln -s / root; ln -s ../data/trial_a.npz raw; ln -s . self""",
    )
    assert box.snapshot() == {**WORKSPACE, "work/deep/er/file": b"kept\n"}


def test_the_shell_reads_a_pipe_and_has_pde(box, tmp_path):
    (tmp_path / "in").write_text(
        "cd work\npde validate h01.pde\nread line\nhello\necho $line; exit 7"
    )
    desk = Actions()
    with (tmp_path / "in").open() as stdin, (tmp_path / "out").open("w") as stdout:
        assert box.shell(desk, stdin.fileno(), stdout.fileno()) == 7
    assert (tmp_path / "out").read_text() == '{"ok": true}\nhello\n'
    assert desk.requests[0].files == {"h01.pde": "law\n"}


def test_the_shell_ends_with_its_input(box):
    with open(os.devnull, "r+") as nothing:  # noqa: PTH123
        assert box.shell(Actions(), nothing.fileno(), nothing.fileno()) == 0


def test_the_shell_on_a_terminal_has_a_prompt_a_size_and_ctrl_c(box):
    keyboard, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (30, 100))
    before = termios.tcgetattr(terminal)

    def converse(keys, expected):
        os.write(keyboard, keys)
        seen = b""
        while expected not in seen:
            assert select.select([keyboard], [], [], 60)[0], seen
            seen += os.read(keyboard, 4096)

    with ThreadPoolExecutor() as pool:
        shell = pool.submit(box.shell, Actions(), terminal, terminal)
        try:
            converse(b"", b"sandbox:workspace")
            converse(b"stty size\r", b"30 100")
            converse(b"sh -c 'pde status; exec sleep 999'\r", b'{"ok": true}')
            converse(b"\x03", b"sandbox:workspace")
        finally:
            os.write(keyboard, b"exit 4\r")
        assert shell.result() == 4
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard)
    os.close(terminal)


def test_evidence_replaces_whatever_is_in_its_way(backend):
    desk = Actions(Reply({}, files={"data/evidence/e.json": b"fields"}))
    obstacles = [
        "rm -r data/evidence; ln -s ../work data/evidence",
        "rm -r data/evidence; ln -s evidence data/evidence",
        "rm -r data/evidence; mkfifo data/evidence",
        "rm -r data",
        "ln -sf ../../work/h01.pde data/evidence/e.json",
        "rm data/evidence/e.json; mkfifo data/evidence/e.json",
        "rm data/evidence/e.json; mkdir -p data/evidence/e.json/sub",
    ]
    with backend.open({"work/h01.pde": b"law"}) as box:
        for obstacle in obstacles:
            assert box.run(f"set -e; {obstacle}; pde evidence e", desk).exit_code == 0
            assert box.snapshot() == {"work/h01.pde": b"law", "data/evidence/e.json": b"fields"}


def test_a_snapshot_keeps_the_smallest_files_and_reopens_without_the_raw_data(backend, tmp_path):
    (tmp_path / "b.npz").write_bytes(b"from a file")
    with backend.open(
        WORKSPACE, {"raw/b.npz": tmp_path / "b.npz"}, Limits(snapshot_bytes=99)
    ) as box:
        assert output(box, "printf %090d 0 > work/a-cache; cat data/raw/b.npz") == "from a file"
        kept = box.snapshot()
    assert kept == WORKSPACE
    with backend.open(kept) as box:
        assert output(box, "ls data work") == "data:\nevidence\nmetadata.json\n\nwork:\nh01.pde\n"


def test_a_failing_handler_closes_the_sandbox(backend):
    def broken(_):
        raise OSError("the disk is full")

    child = unique_sleep()
    with backend.open({}) as box:
        with pytest.raises(OSError, match="the disk is full"):
            box.run(f"{child} & pde status", broken)
        assert not is_running(child)
        with pytest.raises(SandboxLost, match="closed"):
            box.snapshot()


@pytest.mark.parametrize("path", ["/etc/x", "../x", "work/../../x", "work//x", ""])
def test_a_workspace_path_must_be_plain(path):
    with pytest.raises(ValueError, match="plain relative path"):
        InitialFiles.of({path: b""}, None)
