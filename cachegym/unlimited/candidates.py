"""The candidates: the few stations that an agent chooses among, and their features.

docs/training-ids.md defines each feature; a change needs a new environment id.

Each feature is a *payoff*: an estimate of what a copy would save, divided by its price. It is
shown as a clipped logarithm, so every feature is positive if a copy pays and negative if it does not.
This lets plain PPO learn. Most of PPO's updates come from the many late requests, where no copy pays.
With inputs such as the time, PPO applies that lesson also to the few early requests where a copy pays.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from cachegym.support.arrays import Floats, Ids, Observation
from cachegym.support.compiling import inline, unsigned
from cachegym.unlimited.dynamics import POTENTIAL, UNIFORM_SAVING, Content
from cachegym.unlimited.history import FIRST_TIME, REQUESTS, persistence

MOST_CANDIDATES = 4_096
PAYOFFS = ("past", "rate", "repeats", "uniform", "burst")
PER_CANDIDATE = len(PAYOFFS)

# Both were chosen among a few values, by PPO's cost on the suite's validation seeds.
_OCTAVES, _PER_OCTAVE = 3, 4
_BOUND, _MOST_PAYOFF = float(_OCTAVES * _PER_OCTAVE), 2.0**_OCTAVES
_HUGE = 1e100  # stands for the payoff of a free copy, so that multiplying it by 0 gives 0


def candidate_space(candidates: int) -> spaces.Box:
    """A block of payoffs for each candidate."""
    return spaces.Box(-_BOUND, _BOUND, (candidates * PER_CANDIDATE,), np.float32)


def candidate_features(flat: Observation) -> dict[str, Observation]:
    """The payoffs by name, each of shape (..., E)."""
    return {name: flat[..., i::PER_CANDIDATE] for i, name in enumerate(PAYOFFS)}


def could_show(flat: Observation, presentation: Mapping[str, Any]) -> bool | None:
    """Whether the environment could have shown these observations; None if that is unclear.

    In a real observation, a payoff is at its bound, or else `repeats` is (r − 1)/r times `rate` for a
    whole number r. The tolerance is the rounding error of two float32 numbers. Only r up to 100 is
    tested, because above that too many gaps would be within the tolerance.
    """
    named = candidate_features(flat[~(np.abs(flat) == _BOUND).any(axis=1)].astype(float))
    gaps = (named["repeats"] - named["rate"])[:, :1]
    possible = _PER_OCTAVE * np.log2(1 - 1 / np.arange(2, 101))
    unexplained = gaps[(np.abs(gaps - possible) > 2e-6).all(axis=1)]
    if ((unexplained < possible[-1]) | (unexplained > 0)).any():
        return False
    return None if len(unexplained) else True


@inline
def observe_candidates(
    content: Content, stream: Floats, time: int, horizon: int, candidates: Ids, out: Observation
) -> None:
    """Choose the candidates of a request that has been received, and write their observation.

    A horizon of 0 means that it is hidden. The remaining requests are then assumed to equal those so far.
    """
    count = _choose(content, candidates)
    requests, elapsed = content.history[REQUESTS], time + 1
    ahead = (horizon - elapsed) / elapsed if horizon else 1.0
    repeated = (requests - 1) / requests
    lifetime, age = persistence(stream) * elapsed / 2, elapsed - content.history[FIRST_TIME]
    for place in range(count):
        station, block = unsigned(candidates[place]), out[place * PER_CANDIDATE :]
        past = _over_price(content, POTENTIAL, station)
        uniform = _over_price(content, UNIFORM_SAVING, station)
        block[0] = _signed(2 * past)
        block[1] = _signed(past * ahead)
        block[2] = _signed(past * repeated * ahead)
        block[3] = _signed(uniform * (requests - 1) * ahead)
        block[4] = _signed(past * repeated * lifetime / age)
    observe_none(count, len(content.origin), candidates, out)


@inline
def observe_none(first: int, nowhere: int, candidates: Ids, out: Observation) -> None:
    """Mark the places from `first` on as empty. Their station is K, and their payoffs are 0."""
    for place in range(first, len(candidates)):
        candidates[place] = nowhere
    for index in range(first * PER_CANDIDATE, len(out)):
        out[index] = -_BOUND


@inline
def _choose(content: Content, candidates: Ids) -> int:
    """Write the stations with the highest positive potential / price, and return their number.

    It is an insertion sort, so the lowest index comes first among equals.
    """
    count, least = 0, 0.0
    for station in range(len(content.origin)):
        payoff = _over_price(content, POTENTIAL, station)
        if payoff > least:
            count = min(count + 1, len(candidates))
            place = count - 1
            while place and _over_price(content, POTENTIAL, candidates[place - 1]) < payoff:
                candidates[place] = candidates[place - 1]
                place -= 1
            candidates[place] = station
            if count == len(candidates):
                least = _over_price(content, POTENTIAL, candidates[count - 1])
    return count


@inline
def _over_price(content: Content, row: int, station: int) -> float:
    at = unsigned(station)
    return min(content.state[row, at] / max(content.caching[at], 1e-300), _HUGE)


@inline
def _signed(payoff: float) -> float:
    if payoff <= 1 / _MOST_PAYOFF:
        return -_BOUND
    return _BOUND if payoff >= _MOST_PAYOFF else _PER_OCTAVE * np.log2(payoff)
