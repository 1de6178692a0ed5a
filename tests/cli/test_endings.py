"""Every ending is quiet or one line, and leaves no partial file."""

import os
import signal
import subprocess
import sys

import pytest

from support import FIXTURES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and signals")
IRIS = str(FIXTURES / "iris.csv")
ICSREG = [sys.executable, "-m", "icsreg"]


def complaints(stderr):
    notices = ("Used", "Left out", "Omitted")
    return [line for line in stderr.splitlines() if not line.startswith(notices)]


@pytest.mark.parametrize("arguments", [["run", IRIS], ["list"], ["--help"]])
def test_a_closed_pipe_is_quiet_and_a_full_output_is_one_line(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, open("/dev/full", "w") as full:
        closed, filled = (
            subprocess.run([*ICSREG, *arguments], stdout=each, stderr=subprocess.PIPE, text=True)
            for each in (pipe, full)
        )
    assert complaints(closed.stderr) == []
    assert complaints(filled.stderr) == [
        "icsreg: error: Cannot write the output: No space left on device."
    ]
    assert filled.returncode == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_files_as_they_were(tmp_path, number):
    (tmp_path / "out.csv").write_text("old")
    program = f"""
import os, signal, sys
from icsreg._cli import job, main
signal.signal(signal.SIGINT, signal.default_int_handler)
def half_way(file, *_, **__):
    file.write(b"partial")
    os.kill(os.getpid(), {int(number)})
    signal.pause()
job.write_results = half_way
sys.exit(main(["run", {IRIS!r}, "--scores", "out.csv"]))
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, complaints(done.stderr)) == (128 + number, [])
    assert os.listdir(tmp_path) == ["out.csv"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_ctrl_c_while_numpy_loads_is_quiet():
    program = """
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, details):
    if event == "import" and details[0] == "numpy":
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(interrupt)
runpy.run_module("icsreg", run_name="__main__")
"""
    done = subprocess.run([sys.executable, "-c", program, "list"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGINT, "", "")


def test_a_failed_write_names_the_users_file(tmp_path):
    import resource

    done = subprocess.run(
        [*ICSREG, "run", IRIS, "--scores", "out.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000, 1_000)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert complaints(done.stderr) == [
        "icsreg: error: Cannot write --scores out.csv: File too large."
    ]
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("mode", [0o666, 0o600, 0o444])
def test_a_replaced_file_keeps_its_mode(run, tmp_path, mode):
    (target := tmp_path / "out.csv").write_text("old")
    target.chmod(mode)
    run("a\n1\n2\n4\n", "--scores", target)
    assert (target.stat().st_mode & 0o777, target.read_text()[:7]) == (mode, "score_0")
