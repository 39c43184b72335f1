"""The command on a system unlike the usual one, and with users' code that prints."""

import ast
import io
import json
import os
import subprocess
import sys

import gymnasium as gym
import pytest

import cachegym
from cachegym.experiments.cli import cli
from support.playing import COMMAND, call, python

CHATTY = """
import atexit, dataclasses, os, subprocess, sys
import cachegym

def chat():
    print("print →"), print('{"some": "JSON"}\\n', end=""), print("real", file=sys.__stdout__)
    sys.stdout.buffer.write(b"bytes\\n"), os.write(1, b"descriptor\\n")
    subprocess.run("echo child", shell=True)
    atexit.register(print, "exit")

class P(cachegym.Policy):
    def reset(self, view):
        chat()

    def act(self, view):
        return view.n_stations

chat()
S = dataclasses.replace(cachegym.scenarios.SCENARIOS["paper"])
"""


@pytest.mark.parametrize(
    "command",
    ["compare --policies chatty:P --seeds 2 --jobs 2", "solve --scenario chatty:S"],
)
def test_json_stands_alone_on_stdout(tmp_path, command):
    (tmp_path / "chatty.py").write_text(CHATTY)
    arguments = [*COMMAND, *command.split(), "--requests", "9", "--json"]
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(arguments, cwd=tmp_path, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "format" in json.loads(done.stdout)
    for word in ("print", "JSON", "real", "bytes", "descriptor", "child", "exit"):
        assert word in done.stderr


WITHOUT_POSIX = """
import io, os, signal, sys, warnings
import filelock, joblib, psutil, subprocess  # these pick their ways by the real platform
for name in ("resource", "fcntl", "pwd", "grp", "termios"):
    sys.modules[name] = None
for name in ("SIGALRM", "SIGHUP", "SIGUSR1", "SIGPIPE", "setitimer", "alarm", "pthread_sigmask"):
    vars(signal).pop(name, None)
for name in ("fork", "killpg", "sched_getaffinity", "getloadavg"):
    vars(os).pop(name, None)
os.process_cpu_count = os.cpu_count  # as Python 3.13 defines it without sched_getaffinity
warnings.filterwarnings("error", category=EncodingWarning, module="cachegym")
from cachegym.experiments.bench import scale, table, timing
from cachegym.experiments.cli import main

scale._apart = scale._measured
rows = [scale.large_csv(100), timing.at_least("a", "b", "c", "d", 2, 1)]
table.measure = lambda *_, **__: rows
for command in COMMANDS:
    sys.stdout = io.TextIOWrapper(io.BytesIO(), os.environ["ENCODING"])
    try:
        main(command.split())
    except SystemExit as end:
        sys.stdout.flush()
        text = sys.stdout.buffer.getvalue().decode(os.environ["ENCODING"].replace("ascii", "utf-8"))
        print(ascii((command, end.code, text)), file=sys.__stdout__)
sys.stdout = sys.__stdout__
"""
COMMANDS = [
    "bench --only csv",
    "list",
    "inspect 記録.csv",
    "solve --requests 9 --method ilp",
    "compare --trace 記録.csv --policies never --seeds 2",
    "sweep study.toml --out 結果",
    "watch --frames 1 --out 絵.gif",
]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_commands_need_neither_unicode_nor_posix(tmp_path, encoding):
    (tmp_path / "記録.csv").write_text("client,url\n東京,a\n大阪,b\n東京,a\n", "utf-8")
    (tmp_path / "study.toml").write_text('policies = ["never"]\nseeds = 1')
    settings = os.environ | {"ENCODING": encoding, "PYTHONWARNDEFAULTENCODING": "1"}
    code = WITHOUT_POSIX.replace("COMMANDS", ascii(COMMANDS))
    ends = [
        ast.literal_eval(line) for line in python(code, cwd=tmp_path, env=settings).splitlines()
    ]
    assert [(command, status) for command, status, _ in ends] == [(each, 0) for each in COMMANDS]
    assert "memory unknown" in ends[0][2]
    assert encoding == "ascii" or ">= 1×" in ends[0][2]  # to ASCII streams, click writes UTF-8


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "cp1251"])
def test_help_and_lists_need_no_escapes_on_a_windows_code_page(capsys, monkeypatch, encoding):
    for arguments in (["list"], ["--help"], *([name, "--help"] for name in cli.commands)):
        monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        assert call(capsys, *arguments)[0] == 0
        stream.flush()
        text = stream.buffer.getvalue().decode(encoding)
        assert len(text) > 100 and "\\u" not in text and "\\x" not in text, arguments


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "cp874", "ascii"])
def test_what_a_script_prints_works_on_any_code_page(encoding, monkeypatch):
    env = gym.make("CollabCache-v0", render_mode="ansi")
    env.reset(seed=0), env.step([10, 11])
    small = {"stations": 2, "contents": 2, "requests": 20}
    table = cachegym.sweep({"caching_cost": [50]}, {"k≥2": "random"}, 2, **small)
    worst = cachegym.worst_case("never", evaluations=20, **small)
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), encoding))
    print(env.render(), table, worst, flush=True)
    assert all(
        each in stdout.buffer.getvalue() for each in (b"origin -> ", b"k>=2", b"worst ratio")
    )
