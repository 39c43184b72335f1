import gc
import os
from pathlib import Path

import pytest

# Both save time: numba and torch leave millions of objects to be scanned, and the workers share the cores.
gc.set_threshold(50_000, 20, 100)
for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

os.environ["CACHEGYM_OPTIMA"] = "off"  # tests neither read nor fill the user's store of optima

EXTRAS = {
    "torch",
    "stable_baselines3",
    "sb3_contrib",
    "tensorboard",
    "distributed",
    "moviepy",
    "supersuit",
    "torchrl",
    "tensordict",
}


def pytest_addoption(parser):
    parser.addoption(
        "--skip-missing-extras",
        action="store_true",
        help="skip a test, or a file, that imports an optional package which is not installed",
    )


def skip_if_an_extra_is_missing(node, error, report):
    while error is not None and not isinstance(error, ModuleNotFoundError):
        error = error.__cause__
    if error is not None and error.name in EXTRAS and node.config.option.skip_missing_extras:
        report.outcome, report.longrepr = "skipped", (str(node.path), 1, f"needs {error.name}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    failure = report.failed and report.call.excinfo
    return skip_if_an_extra_is_missing(collector, failure.value if failure else None, report)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return skip_if_an_extra_is_missing(item, call.excinfo and call.excinfo.value, (yield))


@pytest.fixture(scope="session")
def data():
    """The folder of public data files, which are not part of the repository."""
    folder = os.environ.get("CACHEGYM_DATA")
    if not folder:
        pytest.skip("CACHEGYM_DATA does not name the folder of public data files")
    return Path(folder).resolve()
