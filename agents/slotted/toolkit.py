"""The `Toolkit` for time slots: their built-in policies and their solver."""

import numpy as np

from cachegym.agents.policy import Entry
from cachegym.agents.result import Solution
from cachegym.agents.slotted.baselines.bandits import EpsilonGreedy, Thompson
from cachegym.agents.slotted.baselines.counting import Ftpl, Lfu, Lru
from cachegym.agents.slotted.baselines.greedy import Greedy
from cachegym.agents.slotted.baselines.oga import Oga
from cachegym.agents.slotted.baselines.simple import Never, Random
from cachegym.agents.slotted.learned import ARCHITECTURE
from cachegym.agents.slotted.offline import Oracle, Static, play_solution, solve
from cachegym.agents.slotted.oracle.presolve import requests_of
from cachegym.agents.toolkit import Toolkit
from cachegym.core.protocol import Protocol
from cachegym.instance import Instance

POLICIES = {
    "oracle": Entry(Oracle, "The best schedule that solve finds"),
    "static": Entry(Static, "The best schedule found that never drops a copy"),
    "greedy": Entry(Greedy, "FemtoCaching on decayed counts"),
    "lfu": Entry(Lfu, "Each cache holds its most requested contents"),
    "lru": Entry(Lru, "Each cache holds its most recently requested contents"),
    "ftpl": Entry(Ftpl, "Follow the perturbed leader"),
    "oga": Entry(Oga, "Online gradient ascent, rounded"),
    "thompson": Entry(Thompson, "A bandit at each cache, by Thompson sampling"),
    "epsilon-greedy": Entry(EpsilonGreedy, "A bandit at each cache, which explores at random"),
    "random": Entry(Random, "A random action"),
    "never": Entry(Never, "The origin serves everything"),
}
_PRIORITY_OGA = "oga@rounding=priority"
_NEXT_TO_NOTHING = 0.1  # set by hand


def _caveat(instance: Instance, best: Solution, protocol: Protocol) -> str | None:
    found = (
        _single_slot(instance),
        _rounded_warmup(instance, protocol),
        _free_copies(instance, best, protocol),
    )
    return " ".join(filter(None, found)) or None


def _single_slot(instance: Instance) -> str:
    return (len(instance.slot_ends) == 1 and instance.catalogue == "seen") * (
        "All requests fall in one slot, and a content can be cached only after the slot of its first "
        "request, so every policy pays the same. Give a shorter slot."
    )


def _rounded_warmup(instance: Instance, protocol: Protocol) -> str:
    """A note with the warm-up's true length, if it was rounded and is the same on every seed."""
    played = protocol.warmup_of(instance)
    is_told = isinstance(instance.slot, int) and played != protocol.asked_warmup(instance)
    return is_told * f"Rounded up to whole slots, the warm-up has {played:,} requests."


def _free_copies(instance: Instance, best: Solution, protocol: Protocol) -> str | None:
    """A warning if copies are free and unlimited, so that the optimum pays only for new contents."""
    prices = instance.caching_cost
    if instance.swaps is not None or prices[np.isfinite(prices)].any():
        return None
    requests = requests_of(instance, protocol.warmup_of(instance))
    compulsory = requests.origin[~requests.servable].sum()
    if best.lower_bound - compulsory > _NEXT_TO_NOTHING * (requests.origin.sum() - compulsory):
        return None
    exception = " but their first slot" * (instance.catalogue == "seen")
    return (
        "Copies are free and swaps has no limit, so the optimum fetches each slot's contents ahead and "
        f"pays for almost nothing{exception}. A ratio to it says little: compare with static, "
        "the best schedule that never drops a copy."
    )


TOOLKIT = Toolkit(
    policies=POLICIES,
    compared=(*POLICIES, _PRIORITY_OGA),
    baseline="lfu",
    counterparts={
        **dict.fromkeys(("potential", "marginal", "forecast", "learned"), "greedy"),
        **dict.fromkeys(("fifo", "lazy", "always"), "lru"),
        **dict.fromkeys(("belady", "noncollaborative"), "static"),
    },
    architectures=(ARCHITECTURE,),
    solve=solve,
    play=play_solution,
    caveat=_caveat,
)
