"""`cachegym train`: a run that validates, checkpoints, and can be stopped and resumed."""

import contextlib
import math
import signal
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from cachegym.agents.registry import built_in
from cachegym.agents.saved import AGENT_FILE, load_agent, write_agent
from cachegym.agents.toolkit import TOOLKITS
from cachegym.agents.training.checkpoints import read_checkpoint, restore, save_checkpoint
from cachegym.agents.training.networks import agent_of
from cachegym.agents.training.recipes import Recipe, recipe_for
from cachegym.core.factory import InstanceFactory
from cachegym.core.inputs import InputFiles
from cachegym.core.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from cachegym.problem import PROBLEMS
from cachegym.scenarios.presets import DEFAULT_SCENARIO
from cachegym.support.errors import InputError
from cachegym.support.files import locked
from cachegym.support.interrupts import deferred_interrupts, keyboard_interrupts

CHECKPOINT_FILE = "checkpoint.npz"
_DEFAULTS: dict[str, Any] = {"algorithm": None, "steps": None, "seed": 0, "options": {}}
_VALIDATE_EVERY = 16_384
_TAG = "validation/competitive_ratio"


class Stopped(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run, and its checkpoint is saved."""

    def __init__(self, run: "TrainingRun") -> None:
        self.run = run


def train(out: Path, resume: bool = False, **asked: Any) -> "TrainingRun":
    """Train into the folder `out`.

    Args:
        out: gets the best agent, the checkpoint and the curves.
        resume: go on from the checkpoint in `out`, with its settings.
        asked: the settings that the user gave, out of `algorithm`, `steps`, `seed`, `anytime` and `options`.

    Raises:
        Stopped: after Ctrl-C or SIGTERM.
    """
    checkpoint = out / CHECKPOINT_FILE
    if resume and not checkpoint.exists():
        raise InputError(f"{out}: has no {CHECKPOINT_FILE} to resume from")
    with locked(out):
        if not resume and (checkpoint.exists() or (out / AGENT_FILE).exists()):
            raise InputError(
                f"{out}: holds a training run; continue it with --resume, or choose another --out"
            )
        about, arrays = read_checkpoint(checkpoint) if resume else ({"settings": _DEFAULTS}, {})
        settings, inputs = {**about["settings"], **asked}, InputFiles(Path.cwd())
        inputs.options(settings["options"])
        if resume:
            _check_same_run(out, about, asked, inputs.digests)
        source = InstanceFactory(settings["options"])
        recipe = recipe_for(source.problem, settings.get("anytime", False))
        settings["steps"] = settings["steps"] or recipe.steps
        settings["algorithm"] = settings["algorithm"] or recipe.algorithms[0]
        if settings["algorithm"] not in recipe.algorithms:
            raise InputError(
                f"--algorithm {settings['algorithm']}: for {PROBLEMS[source.problem].title} there is "
                f"only {', '.join(recipe.algorithms)}; leave it out"
            )
        torch.set_num_threads(1)  # the network is too small to gain from more threads
        # An environment has a default scenario of its own, but commands default to `paper`.
        scenario = {} if source.fixed else {"scenario": DEFAULT_SCENARIO}
        model = recipe.make_model(
            settings["algorithm"], settings["seed"], scenario | settings["options"]
        )
        if resume:
            restore(model, about, arrays)
        # Seeding a model seeds its environments 0, 1, 2, ..., and those are evaluation seeds.
        entropy = np.random.SeedSequence([settings["seed"], model.num_timesteps]).generate_state(1)
        model.env.seed(FIRST_TRAINING_SEED * (1 + int(entropy[0])))
        run = TrainingRun(model, out, settings, recipe, source, inputs.digests)
        if resume and inputs.digests and "inputs" not in about:
            warnings.warn(
                f"{out}: an older release started it and kept no hash of {', '.join(inputs.digests)}, "
                f"which is taken as it is now. The best agent's validation ratio was "
                f"{about['best_ratio']:.3f} then, and is {run.best_ratio:.3f} now",
                stacklevel=2,
            )
        with contextlib.closing(run), _interrupted_by_sigterm_too():
            try:
                with keyboard_interrupts():
                    run.learn()
            except KeyboardInterrupt:
                run.save()
                raise Stopped(run) from None
    return run


def _check_same_run(
    out: Path, about: dict[str, Any], asked: dict[str, Any], digests: dict[str, str]
) -> None:
    """Refuse to resume with other settings than the checkpoint's, or on files that have changed."""
    for name, value in asked.items():
        if name != "steps" and value != (started := about["settings"].get(name, False)):
            raise InputError(f"{out}: was started with {name} {started!r}, not {value!r}")
    for name, digest in about.get("inputs", {}).items():
        if digests.get(name) != digest:
            raise InputError(
                f"{name}: has changed or gone since the run in {out} was started; restore it, "
                "or start a new run with another --out"
            )


@contextlib.contextmanager
def _interrupted_by_sigterm_too() -> Iterator[None]:
    """SIGTERM, which job schedulers send, acts as Ctrl-C. Both work in a background job too."""
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    if not callable(previous[signal.SIGINT]):
        signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class TrainingRun(BaseCallback):
    """A model in training. It validates and checkpoints at intervals, and keeps the best agent.

    Ctrl-C takes effect between two steps or during a validation, so the model is never half updated.

    Attributes:
        best_ratio, baseline_ratio: the validation ratios of the saved agent and of `baseline`.
        steps_before: the steps that the model had taken when this run began.
    """

    best_ratio = math.inf

    def __init__(
        self,
        model: Any,
        out: Path,
        settings: dict[str, Any],
        recipe: Recipe,
        source: InstanceFactory,
        digests: dict[str, str],
    ) -> None:
        super().__init__()
        self.model, self._out, self.settings, self._recipe = model, out, settings, recipe
        count = recipe.validation_seeds if source.fixed is None else 1
        instances = [source.draw(FIRST_VALIDATION_SEED + i) for i in range(count)]
        self._ratio = recipe.validator(instances, recipe.seconds_per_optimum)
        self.baseline = TOOLKITS[source.problem].baseline
        self.baseline_ratio = self._ratio(built_in(self.baseline, source.problem))
        if (out / AGENT_FILE).exists():  # measured again, since a time limit can move the bounds
            self.best_ratio = self._ratio(load_agent(out, [agent_of(model)[0]]))
        model.set_logger(configure(str(out / "tensorboard" / "agent"), ["tensorboard"]))
        # One tag in two runs puts both curves on one chart.
        self._curves = {
            name: SummaryWriter(str(out / "tensorboard" / name))
            for name in ("agent", self.baseline)
        }
        self._digests = digests
        self.steps_before = self._validated_at = model.num_timesteps
        self._deferring = contextlib.ExitStack()
        self._progress = tqdm(
            total=settings["steps"],
            initial=model.num_timesteps,
            unit="step",
            unit_scale=True,
            mininterval=0.5,
        )

    def learn(self) -> None:
        """Train for the steps that are left, with a validation before and after."""
        self._validate()
        if (steps_left := self.settings["steps"] - self.model.num_timesteps) > 0:
            with self._deferring:
                self._deferring.enter_context(deferred_interrupts())
                self.model.learn(steps_left, callback=self, reset_num_timesteps=False)
            self._validate()

    def _on_step(self) -> bool:
        self._deferring.close()  # raises a Ctrl-C that came since the last step
        self._progress.update(min(self.num_timesteps, self._progress.total) - self._progress.n)
        if self.num_timesteps - self._validated_at >= _VALIDATE_EVERY:
            self._validate()
        self._deferring.enter_context(deferred_interrupts())
        return True

    def _validate(self) -> None:
        """Chart the current ratio, write the agent if it is the best so far, and write the checkpoint."""
        (network, weights), steps = agent_of(self.model), self.model.num_timesteps
        ratio, self._validated_at = self._ratio(network.policy(weights, "")), steps
        with deferred_interrupts():
            self._curves["agent"].add_scalar(_TAG, ratio, steps)
            self._curves[self.baseline].add_scalar(_TAG, self.baseline_ratio, steps)
            if ratio < self.best_ratio:
                self.best_ratio = ratio
                settings = {**self.settings, "saved_at_step": steps, "validation_ratio": ratio}
                write_agent(network, weights, self._out / AGENT_FILE, settings)
            self.save()
        ratios = {"ratio": ratio, "best": self.best_ratio, self.baseline: self.baseline_ratio}
        self._progress.set_postfix(
            {name: f"{each:.3f}" for name, each in ratios.items()}, refresh=False
        )

    def save(self) -> None:
        """Write the checkpoint."""
        progress = {
            "settings": self.settings,
            "inputs": self._digests,
            "best_ratio": self.best_ratio,
        }
        if self._recipe.name:
            progress |= {"recipe": self._recipe.name, "baseline_ratio": self.baseline_ratio}
        with deferred_interrupts():
            save_checkpoint(
                self.model, progress, self._out / CHECKPOINT_FILE, self._recipe.checkpoint_format
            )

    def close(self) -> None:
        """End the progress bar, and flush the curves."""
        for each in (self._progress, *self._curves.values(), self.model.logger):
            each.close()
