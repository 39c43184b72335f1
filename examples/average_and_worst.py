"""The manual's figure of each policy's average ratio against the worst ratio found for it."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import cachegym
from cachegym.experiments.looks import looks_of
from cachegym.experiments.plotting import log_axis, styled

GUARDS = {1: "guarded@1", 1.5: "guarded@1.5", 3: "guarded"}
OTHERS = ["potential", "learned", "anytime"]
PANELS = {
    "The search chooses the requests (regional)": {"scenario": "regional"},
    "It also chooses the network (6 stations)": {
        "vary": "network",
        "stations": 6,
        "requests": 341,
        "evaluations": 6_000,
    },
}


def draw(axes: plt.Axes, average: dict[str, float], worst: dict[str, float]) -> None:
    """A point for each policy, and a curve through the guard's allowances."""
    curve = [(average[name], worst[name]) for name in GUARDS.values()]
    axes.plot(*zip(*curve, strict=True), ".-", color="#555555", label="learned, guarded")
    for allowance, point in zip(GUARDS, curve, strict=True):
        axes.annotate(f"A = {allowance}", point, (3, 5), textcoords="offset points", size=8)
    for name, look in looks_of(OTHERS).items():
        axes.plot(average[name], worst[name], **look | {"linestyle": ""}, label=name)
    axes.set(xlabel="average ratio on the suite", ylabel="worst ratio found")
    if max(worst.values()) > 30:
        log_axis(axes, "y")
        axes.set_ylabel("worst ratio found (log scale)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="for the averages")
    parser.add_argument("--steps", type=int, help="the evaluations of each search")
    parser.add_argument("--out", type=Path, default="average_and_worst.png")
    arguments = parser.parse_args()

    budget = {"evaluations": arguments.steps} if arguments.steps else {}
    names = [*OTHERS, *GUARDS.values()]
    suite = cachegym.compare(names, arguments.seeds, suite=True)
    average = {name: suite.means[name].value for name in names}
    with styled():
        figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
        for axes, (title, options) in zip(panels, PANELS.items(), strict=True):
            print(title)
            worst = {}
            for name in names:
                found = cachegym.worst_case(name, **options | budget)
                if found.interrupted:
                    raise KeyboardInterrupt
                worst[name] = found.ratio
                print(f"  {name:12} average {average[name]:.3f}, worst found {found.ratio:,.3f}")
            draw(axes, average, worst)
            axes.set_title(title)
        panels[1].legend(loc="center", frameon=True)
        figure.savefig(arguments.out, dpi=150)


if __name__ == "__main__":
    main()
