"""Ctrl-C, pressed at moments that the work itself sets, so that no test depends on timing."""

import contextlib
import multiprocessing
import os
import signal
import sys
import time

import numpy as np
import pytest

import cachegym
from cachegym.scenarios.topology import shorten_paths
from cachegym.support import scip
from cachegym.support.compiling import inline, jit, kernel, stopping
from cachegym.support.interrupts import (
    deferred_interrupts,
    in_thread,
    is_interrupt,
    keyboard_interrupts,
)
from support.playing import call, python

WENT_ON = []
needs_timers = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")


@pytest.fixture(autouse=True)
def usual_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press():
    signal.raise_signal(signal.SIGINT)


def wrap():
    try:
        press()
    except KeyboardInterrupt as error:
        raise ImportError("initialization failed") from error


def replace():
    with contextlib.suppress(KeyboardInterrupt):
        press()
    raise SystemError("returned NULL without setting an exception")


def swallow():
    with contextlib.suppress(KeyboardInterrupt):
        press()


def swallow_and_go_on():
    swallow()
    for _ in range(2_000):
        time.sleep(0.01)
    WENT_ON.append(True)


def lose_in_a_finaliser():
    type("Finalised", (), {"__del__": lambda _: press()})()


@pytest.mark.parametrize("code", [wrap, replace, swallow, swallow_and_go_on, lose_in_a_finaliser])
def test_ctrl_c_is_never_lost(code):
    with pytest.raises(KeyboardInterrupt), keyboard_interrupts():
        code()
    assert not WENT_ON
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_cleaning_up_is_not_interrupted_again():
    done = []
    with pytest.raises(KeyboardInterrupt), keyboard_interrupts():
        try:
            press()
        finally:
            done.append(time.sleep(0.7))
    with pytest.raises(KeyboardInterrupt), deferred_interrupts():
        done.append(press())
    assert len(done) == 2


def terminate():
    signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize("sigint", [signal.default_int_handler, signal.SIG_IGN])
def test_sigterm_is_deferred_and_repeated_and_a_second_one_spares_the_cleanup(sigint):
    signal.signal(signal.SIGINT, sigint)  # a shell script's background jobs ignore it
    done = []
    with pytest.raises(KeyboardInterrupt), keyboard_interrupts(sigterm=True):
        with contextlib.suppress(KeyboardInterrupt), deferred_interrupts():
            done.append(terminate())
        try:
            for _ in range(2_000):
                time.sleep(0.01)
            done.append("it went on")
        finally:
            done.append(terminate())
    assert len(done) == 2
    assert list(map(signal.getsignal, (signal.SIGINT, signal.SIGTERM))) == [sigint, signal.SIG_DFL]


def test_a_programs_own_handler_for_sigterm_is_left_alone():
    heard = []
    previous = signal.signal(signal.SIGTERM, lambda *_: heard.append(True))
    try:
        with keyboard_interrupts(sigterm=True):
            terminate()
        terminate()
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert len(heard) == 2


def test_sigterm_reaches_the_children_that_ctrl_c_would_reach():
    child = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(20,))
    child.start()
    with pytest.raises(KeyboardInterrupt), keyboard_interrupts(sigterm=True):
        terminate()
    child.join()
    assert child.exitcode == -signal.SIGTERM


def test_an_interrupt_is_told_from_an_error():
    with pytest.raises(ImportError) as wrapped:
        wrap()
    assert is_interrupt(wrapped.value) and is_interrupt(ExceptionGroup("", [wrapped.value]))
    assert not is_interrupt(ImportError())
    with pytest.raises(ZeroDivisionError), keyboard_interrupts():
        in_thread(lambda: 1 / 0)


@jit
def pair_of_arrays(n):
    return np.zeros(n), np.ones(n)


@jit
def sum_of_pair(n):
    return pair_of_arrays(n)[1].sum()


@inline
def only_a_part(n):
    return n


def test_python_is_refused_what_could_crash_it():
    assert sum_of_pair(3) == 3
    for function in (pair_of_arrays, pair_of_arrays, only_a_part):
        with pytest.raises(TypeError, match="Python must not call"):
            function(3)


@kernel
def count_until(timer):
    steps = 0
    while not stopping.out_of_time(timer, 10**6):
        steps += 1
    return steps


def test_a_timer_grants_its_free_steps_and_passes_ctrl_c_on(monkeypatch):
    assert count_until(stopping.new_timer(0, free_steps=7e6)) == 7
    monkeypatch.setattr(stopping, "monotonic", press)
    with pytest.raises(KeyboardInterrupt):
        count_until(stopping.new_timer(np.inf))


def requests(n, **options):
    instance = cachegym.make_instance(requests=n, **options)
    return lambda: cachegym.run("learned", instance)


def paths(k):
    distances = np.ones((k, k))
    return lambda: shorten_paths(distances)


def drawing(n):
    return lambda: cachegym.make_instance(stations=100, contents=n, requests=9, prices="flat")


@needs_timers
@pytest.mark.parametrize(
    ("work", "size"), [(requests, 2 * 10**6), (paths, 900), (drawing, 3 * 10**5)]
)
def test_long_loops_hear_signals(work, size):
    """A signal comes with each millisecond of processor time, and deaf code hears them as one."""
    work(9)()
    long, heard = work(size), []

    def hear(_, frame):
        heard.append((frame.f_code, frame.f_lasti))
        if heard.count(heard[-1]) == 8:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGPROF, hear)
    signal.setitimer(signal.ITIMER_PROF, 0.001, 0.001)
    try:
        with pytest.raises(KeyboardInterrupt):
            long()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def test_ctrl_c_inside_llvm_is_heard_and_harms_nothing(tmp_path):
    code = """
import signal, _thread
from numba.core.codegen import JITCodeLibrary
signal.signal(signal.SIGINT, signal.default_int_handler)
for name in ("_object_compiled_hook", "_object_getbuffer_hook"):  # LLVM calls them through ctypes
    def hook(*given, original=getattr(JITCodeLibrary, name)):
        if presses:
            _thread.interrupt_main(presses.pop())
        return original(*given)
    setattr(JITCodeLibrary, name, hook)
presses = []
from cachegym.support.randomness import uniform
presses.append(signal.SIGINT)
try:
    uniform(1, 2)
except KeyboardInterrupt:
    print("heard", uniform(1, 2))
"""
    expected = f"heard {cachegym.support.randomness.uniform(1, 2)}\n"
    for _ in ("compiling", "loading"):
        assert python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == expected


def test_ctrl_c_ends_scip(monkeypatch):
    taken, take = [], scip._take
    monkeypatch.setattr(scip, "_take", lambda idle: taken.append(take(idle)) or taken[-1])
    with monkeypatch.context() as patch:
        patch.setattr(scip._Solver, "_exchange", lambda *_: press())  # as SCIP starts, never to end
        with pytest.raises(KeyboardInterrupt):
            cachegym.solve(cachegym.make_instance(requests=9), method="ilp")
    assert taken[0].process.returncode is not None
    assert cachegym.solve(cachegym.make_instance(requests=9), method="ilp").optimal


def test_the_deadline_ends_a_scip_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(scip, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(scip._Solver, "_exchange", lambda solver, _: solver.process.wait())
    program = scip.Program([1], True, 0, 1, [], [], [], [], [])
    assert scip.minimise(program, time.monotonic() + 0.05) == (None, -np.inf, False)


@pytest.mark.parametrize(
    "statement", ["raise KeyboardInterrupt", "raise ImportError from KeyboardInterrupt()"]
)
def test_ctrl_c_in_a_users_import_is_no_bad_input(capsys, monkeypatch, tmp_path, statement):
    (tmp_path / "slow_to_load.py").write_text(statement)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    assert call(capsys, "compare", "--policies", "slow_to_load:P")[0] == 130
