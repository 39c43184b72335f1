"""What a batch scheduler does to a job: it signals, kills, suspends, and starts it on another node."""

import contextlib
import errno
import os
import signal
import subprocess
import time

import pytest

from cachegym import InputError
from cachegym.support import files
from cachegym.support.interrupts import is_interrupt
from support.playing import COMMAND, python

fcntl = pytest.importorskip("fcntl", reason="needs POSIX")

STALLING = """
class Stalling(Dawdler):
    started = []
    def reset(self, view):
        self.started.append(True)
        if len(self.started) > 1:
            time.sleep(600)
"""


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGTERM), (os.kill, signal.SIGKILL)]
)
def test_workers_end_with_the_job_and_sigterm_writes_the_results(study, send, number):
    with open(study.path / "own_policies.py", "a") as file:
        file.write(STALLING)
    study.file.write_text('policies = ["own_policies:Stalling"]\nseeds = 9')
    command = [*COMMAND, "sweep", study.file, "--out", study.path / "out", "--jobs", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    try:
        while process.poll() is None and len(study.records("out")) < 2:
            time.sleep(0.02)
        send(process.pid, number)
        error = process.communicate(timeout=60)[1]  # the pipe closes when the last child has ended
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    if number == signal.SIGTERM:
        assert (process.returncode, "Traceback" in error) == (130, False)
        assert sum(bool(row["total_cost"]) for row in study.results("out")) == 2


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def without_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(files, "_LEASE_SECONDS", 0.5)


def test_without_flock_a_live_job_keeps_others_out(without_flock, monkeypatch, tmp_path):
    monkeypatch.setattr(files, "_LEASE_SECONDS", 4)
    for _ in range(2):
        with (
            files.locked(tmp_path),
            pytest.raises(InputError, match="in use"),
            files.locked(tmp_path),
        ):
            pass


@pytest.mark.parametrize("without_flock", [errno.ENOSYS], indirect=True)
def test_without_flock_a_job_that_was_killed_on_another_node_is_replaced(
    without_flock, tmp_path, capsys
):
    python(f"""
import os, pathlib, platform, socket
socket.gethostname = platform.node = lambda: "another-node"
from cachegym.support import files
files._LEASE_SECONDS = 0.5
with files._leased(pathlib.Path({str(tmp_path)!r})):
    os._exit(0)
""")
    assert "another-node" in (tmp_path / ".lease").read_text()
    with files.locked(tmp_path):
        files.write_atomically(tmp_path / "results.csv", "new")
    assert "Waiting up to" in capsys.readouterr().err and not (tmp_path / ".lease").exists()


def test_without_flock_a_job_that_was_replaced_stops_and_writes_no_more(without_flock, tmp_path):
    (tmp_path / "results.csv").write_text("the other job's")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(InputError, match="lost its lock") as lost, files.locked(tmp_path):
        try:
            (tmp_path / ".lease").unlink()  # as another job does while this one is suspended
            for _ in range(1_000):
                time.sleep(0.01)
        finally:
            signal.signal(signal.SIGINT, previous)
            files.write_atomically(tmp_path / "results.csv", "outdated")
    assert (tmp_path / "results.csv").read_text() == "the other job's"
    assert is_interrupt(lost.value)
