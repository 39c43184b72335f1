"""The environment for PPO in time slots. Each cache is a row, and gets a hindsight reward at once."""

from typing import Any, cast

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from cachegym.agents.slotted.learned import by_cache
from cachegym.agents.training.vec_env import CacheVecEnv
from cachegym.slotted.actions import exchange_all
from cachegym.slotted.dynamics import NONE, SLOT, Caches
from cachegym.slotted.engine import SlottedEngine, SlottedEpisode
from cachegym.slotted.hindsight import change_gains
from cachegym.slotted.observation import observation_space
from cachegym.support.arrays import Arrays, Floats, Observation
from cachegym.support.compiling import jit

HALF_LIFE, LEAST_WEIGHT = 16.0, 2.0**-8
"""The half-life of a later request's weight, in fills, and the weight at which the look-ahead stops.

Both were set by hand.
"""


class CacheRows(VecEnvWrapper):
    """Each cache of each episode is an environment of its own, whose action says which candidates it wants.

    Wanted candidates score 1 and the others −1. A row's reward is a difference reward (Wolpert and
    Tumer): what its change saves on the discounted later requests, given all other caches' changes,
    minus its price. So two caches that take one content at once both pay for it. Use `gamma=0`.
    """

    def __init__(self, venv: CacheVecEnv) -> None:
        self._engine = cast(SlottedEngine, venv.engine)
        most, self._caches = self._engine.most, int(self._engine.n_caches)
        super().__init__(venv, observation_space(1, most), spaces.MultiBinary(most))
        self.num_envs = venv.num_envs * self._caches

    def reset(self) -> Observation:
        return by_cache(np.asarray(self.venv.reset()), self._caches)

    def step_async(self, actions: NDArray[Any]) -> None:
        scores = np.where(actions, 1.0, -1.0).reshape(self.venv.num_envs, -1, self._engine.most)
        self._rewards = np.concatenate(
            [_rewards(self._engine.episodes[index], each) for index, each in enumerate(scores)]
        )
        self.venv.step_async(scores.reshape(len(scores), -1))

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, dones, _ = self.venv.step_wait()
        count, infos = self._caches, list[dict[str, Any]]([{}] * self.num_envs)
        return by_cache(np.asarray(observations), count), self._rewards, dones.repeat(count), infos


def _rewards(state: SlottedEpisode, scores: Floats) -> Floats:
    """Each cache's reward, measured in origin fetches.

    It is divided by 1 + the number of free places, so that the first slots do not dominate
    training.
    """
    caches, copies = state.caches, exchange_all(state.arrays, state.candidates, scores)
    fetch = state.unit * (len(caches.starts) - 1) / len(caches.request_contents)
    free = caches.capacities - (caches.copies != NONE).sum(axis=1)
    return change_gains(state.arrays, _ahead(state.arrays), copies, True) / (fetch * (1 + free))


@jit
def _ahead(arrays: Arrays) -> Floats:
    """(M, K): the discounted requests from the coming slot on."""
    caches = Caches(*arrays)
    ahead = np.zeros((len(caches.held), caches.origin.shape[1]))
    weight, fill = 1.0, caches.capacities.sum()
    for slot in range(int(caches.scalars[SLOT]), len(caches.starts) - 1):
        start, end = caches.starts[slot], caches.starts[slot + 1]
        for time in range(start, end):
            ahead[caches.request_contents[time], caches.request_stations[time]] += weight
        weight *= 2 ** (-min((end - start) / fill, 1.0) / HALF_LIFE)
        if weight < LEAST_WEIGHT:
            break
    return ahead
