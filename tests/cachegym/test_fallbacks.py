"""The same numbers without the compiler, and without the private parts of other libraries."""

import json
import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

import cachegym
from cachegym.registration import REGISTERED
from cachegym.support import scip
from cachegym.support.compiling import modes
from support.playing import python
from support.results import numbers

IMPORTS = f"import json, sys, warnings; sys.path.append({str(Path(__file__).parents[1])!r})\n"


def test_python_gives_the_numbers_that_compiled_code_gives():
    code = f"""{IMPORTS}
warnings.simplefilter("error", RuntimeWarning)
from support.results import REGISTERED, numbers
print(json.dumps([numbers(problem) for problem in REGISTERED]))
"""
    interpreted = json.loads(python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}))
    for problem, theirs in zip(REGISTERED, interpreted, strict=True):
        for name, compiled in numbers(problem).items():
            # NumPy's logarithm may differ from the compiler's in the last bit.
            tolerance = 1e-6 if name.startswith("observations") else 0
            np.testing.assert_allclose(theirs[name], compiled, 1e-12, tolerance, err_msg=name)


WITHOUT_PARTS_OF_NUMBA = """
import json, sys, warnings
import numba, numpy as np
numba.njit(lambda: 0)()  # numba now has what it needs itself
for name in ("caching", "compiler_lock", "event"):
    sys.modules[f"numba.core.{name}"] = None
    delattr(numba.core, name)
with warnings.catch_warnings(record=True, action="always") as caught:
    from cachegym.experiments import cli
    from cachegym.support.compiling import inline, kernel, prefetch, stopping, switch
    from cachegym.support.randomness import uniform

pick = switch([inline(lambda x: x + 1), inline(lambda x: x * 10), inline(lambda x: -x)])

@kernel
def work(timer, values):
    steps = 0
    while not stopping.out_of_time(timer, 10**6):
        stopping.check_signals_at(steps)
        prefetch.prefetch_array(values)
        values[steps % 3] = pick(steps % 3, (steps,))
        steps += 1
    return values[0] / 0

with cli.announcing_compiles():
    quotient = work(stopping.new_timer(0, free_steps=6e6), values := np.zeros(3))
print(json.dumps([[str(each.message) for each in caught], [*values, quotient, uniform(1, 2)]]))
"""


def test_a_missing_method_of_numba_is_noticed(monkeypatch):
    assert runpy.run_path(modes.__file__)["OWN_DISPATCHER"]
    monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    with pytest.warns(RuntimeWarning, match=r"CompileResult\._reduce"):
        assert not runpy.run_path(modes.__file__)["OWN_DISPATCHER"]


def test_plain_numba_compiles_when_private_parts_are_gone():
    (warning,), values = json.loads(python(WITHOUT_PARTS_OF_NUMBA))
    assert "only the public interface of numba" in warning
    assert values == [4, 40, -5, np.inf, cachegym.support.randomness.uniform(1, 2)]


def test_scip_is_reached_when_the_private_part_of_or_tools_is_gone(monkeypatch, tmp_path):
    instance = cachegym.make_instance(stations=4, contents=3, requests=100)
    (tmp_path / "sitecustomize.py").write_text(
        "from ortools.math_opt.core.python import solver\ndel solver.new"
    )
    monkeypatch.syspath_prepend(tmp_path)  # SCIP's process runs that file when it starts
    monkeypatch.setattr(scip, "_IDLE", {})
    try:
        with pytest.warns(RuntimeWarning, match="only the public interface of OR-Tools"):
            best = cachegym.solve(instance, method="ilp", time_limit=600)
            infeasible = scip.minimise(scip.Program([1], True, 0, 1, [0], [0], [1], [2], [3]))
    finally:
        scip._end_idle()
    assert best.optimal and best.cost == pytest.approx(cachegym.solve(instance).cost)
    assert infeasible == (None, np.inf, True)


@pytest.mark.skipif(os.name != "posix", reason="the private part is used only with signal masks")
def test_workers_run_when_the_private_part_of_joblib_is_gone(monkeypatch):
    from cachegym.experiments.studies.workers import in_workers

    monkeypatch.setitem(sys.modules, "joblib.externals.loky.backend.resource_tracker", None)
    monkeypatch.delattr("joblib.externals.loky.backend.resource_tracker")
    with pytest.warns(RuntimeWarning, match="only the public interface of joblib"):
        assert list(in_workers(pow, [(2, 3)], 1, "")) == [8]
