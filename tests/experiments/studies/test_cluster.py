import json
import subprocess
import sys
import threading
import time

import distributed
import pytest

from support.playing import call

# By default Dask binds every interface, and looks for its own address on the network.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler's address and its two workers, which run in a folder without the study's files."""
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        processes.append(
            subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
                cwd=home,
                stderr=subprocess.DEVNULL,
            )
        )

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        while not (home / "scheduler.json").exists() or not (
            home / "scheduler.json"
        ).read_text().endswith("}"):
            assert processes[0].poll() is None
            time.sleep(0.05)
        address = json.loads((home / "scheduler.json").read_text())["address"]
        for _ in range(2):
            start(
                "worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", str(home)
            )
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_serial_results_even_after_losing_a_worker(study, cluster):
    address, workers = cluster
    study.sweep("serial")
    assert study.sweep("whole", "--scheduler", address)[0] == 0
    assert study.results("whole") == study.results("serial")
    stored_at_loss, finished = [], threading.Event()

    def lose_a_worker():
        while len(study.records("bereaved")) < 10 and not finished.wait(0.005):
            pass
        workers[0].kill()
        stored_at_loss.append(len(study.records("bereaved")))

    (thread := threading.Thread(target=lose_a_worker)).start()
    status = study.sweep("bereaved", "--scheduler", address)[0]
    finished.set()
    thread.join()
    assert (status, stored_at_loss[0] < len(study.records("serial"))) == (0, True)
    assert sorted(study.records("bereaved")) == sorted(study.records("serial"))


def test_a_cluster_gets_the_helpers_of_a_policy(cluster, tmp_path, monkeypatch, capsys):
    (tmp_path / "far_helper.py").write_text("def choose(view):\n    return view.station")
    (tmp_path / "far_policy.py").write_text(
        "import cachegym\n"
        "class Far(cachegym.Policy):\n"
        "    def act(self, view):\n"
        "        from far_helper import choose\n"
        "        return choose(view)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    flags = "compare", "--policies", "far_policy:Far", "--seeds", 2, "--requests", 50, "--json"
    here = call(capsys, *flags)
    assert here[0] == 0 and call(capsys, *flags, "--scheduler", cluster[0])[:2] == here[:2]
