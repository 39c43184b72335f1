"""A learning-augmented policy, and its curve from consistency to robustness.

One cache gets one request in each slot, and may hold any content of a known catalogue. Before each
slot, a predictor guesses the request. A policy is *consistent* if it does well when the guesses are
right, and *robust* if it still does well when they are wrong.

The policy is optimistic follow-the-perturbed-leader, from Mhaisen, Sinha, Paschos and Iosifidis,
"Optimistic No-regret Algorithms for Discrete Caching". With perfect guesses it pays no more than
`static`, the best placement that never changes.
"""

import argparse
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import cachegym

ERRORS = (0, 0.05, 0.1, 0.25, 0.5, 0.75, 1)
OPTIONS = {
    "scenario": "slots", "stations": 1, "contents": 100, "capacity": 5, "slot": 1,
    "caching_cost": 0, "catalogue": "known",
}  # fmt: skip


def predictions(instance: cachegym.Instance, error: float, rng: np.random.Generator) -> np.ndarray:
    """A guess for each request. With probability `error`, it is a random wrong content."""
    truth, m = instance.request_contents, instance.n_contents
    wrong = (truth + rng.integers(1, m, len(truth))) % m
    return np.where(rng.random(len(truth)) < error, wrong, truth)


class OptimisticFtpl(cachegym.Policy):
    """Holds the C contents, of M, that have the highest

        requests so far + predicted requests + η × γ

    Each content's γ is a standard Gaussian that is drawn once. The noise grows with the errors so far:

        η = 1.3 / √C × (1 + ln(M / C))^(−1/4) × √(Σ over the slots of ‖requests − prediction‖₁²)
    """

    knows = "estimate"  # this allows view.instance, which only the predictor should read

    def __init__(self, error: float = 0.0) -> None:
        self.error = error

    def reset(self, view: Any) -> None:
        m, capacity = view.n_contents, view.capacity[0]
        self.gaussians = self.rng.standard_normal(m)
        self.guesses = predictions(view.instance, self.error, self.rng)
        self.counts, self.predicted, self.squared_errors = np.zeros(m), np.zeros(m), 0.0
        self.scale = 1.3 / np.sqrt(capacity) * (1 + np.log(m / capacity)) ** -0.25

    def act(self, view: Any) -> np.ndarray:
        requested = view.requests[:, 0]  # in the last slot
        self.counts += requested
        self.squared_errors += np.abs(requested - self.predicted).sum() ** 2
        self.predicted = self.predict_slot(view)
        placement = np.zeros_like(view.placement)
        placement[np.argsort(-self.scores(), kind="stable")[: view.capacity[0]]] = True
        return placement

    def predict_slot(self, view: Any) -> np.ndarray:
        """The predicted requests for each content in the coming slot."""
        return np.bincount([self.guesses[view.slot]], minlength=view.n_contents)

    def scores(self) -> np.ndarray:
        """The cache holds the contents with the highest scores."""
        noise = self.scale * np.sqrt(self.squared_errors) * self.gaussians
        return self.counts + self.predicted + noise


class NoPredictions(OptimisticFtpl):
    """Plain follow-the-perturbed-leader. It is robust, but good predictions do not help it."""

    def predict_slot(self, view: Any) -> np.ndarray:
        return np.zeros(view.n_contents)


class OnlyPredictions(OptimisticFtpl):
    """Holds the predicted content and ignores the past. It is consistent, but not robust."""

    def scores(self) -> np.ndarray:
        return self.predicted


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_000, help="slots in a run")
parser.add_argument("--seeds", type=int, default=20, help="runs for each point")
parser.add_argument("--out", default="predictions.png", help="the figure's file")
arguments = parser.parse_args()
instances = [
    cachegym.make_instance(seed, requests=arguments.steps, **OPTIONS)
    for seed in range(arguments.seeds)
]


def total_cost(policy: cachegym.Policy | str) -> float:
    """The policy's cost, summed over the instances."""
    return sum(cachegym.run(policy, each, seed).total_cost for seed, each in enumerate(instances))


static = total_cost("static")
curves = {
    "optimistic FTPL": [total_cost(OptimisticFtpl(error)) / static for error in ERRORS],
    "FTPL, no predictions": [total_cost(NoPredictions()) / static] * len(ERRORS),
    "only predictions": [total_cost(OnlyPredictions(error)) / static for error in ERRORS],
}

figure = Figure(figsize=(5, 3.4), layout="constrained")
axes = figure.subplots()
axes.axhline(1, color="gray", linewidth=0.8)
print("The cost over that of static, for a share of wrong predictions")
print(" " * 20, *(f"{error:6.2f}" for error in ERRORS))
for (name, ratios), style in zip(curves.items(), ("o-", "--", "s:"), strict=True):
    print(f"{name:20}", *(f"{ratio:6.3f}" for ratio in ratios))
    axes.plot(ERRORS, ratios, style, label=name)
axes.set(xlabel="share of wrong predictions", ylabel="cost / cost of static")
axes.set_ylim(bottom=0.85 * min(curves["optimistic FTPL"]))  # "only predictions" goes on to 0
axes.legend(loc="upper left")
figure.savefig(arguments.out, dpi=150)
print(f"Wrote {arguments.out}")
