"""Train the caches of `slots` with TorchRL's MAPPO: one actor that they share, and a central critic.

Needs the multiagent extra and `pip install torchrl`. Before each slot, a cache may swap one item.
"""

import argparse

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torch import nn
from torchrl.collectors import Collector
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss

import cachegym
from cachegym import multiagent

SCENARIO, SHOWN = "slots", {"action": "swap", "candidates": 24}
BATCH, EPOCHS, MINIBATCHES, RATE, GAMMA = 160, 4, 4, 3e-3, 0.3  # set by hand

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=6_400, help="slots to train on")
parser.add_argument("--seeds", type=int, default=10, help="instances to compare on")
parser.add_argument("--seed", type=int, default=0, help="of the training")
arguments = parser.parse_args()
torch.manual_seed(arguments.seed)

# The hindsight reward pays a swap at once for all that it will save, so a low gamma is enough.
caches = multiagent.parallel_env(scenario=SCENARIO, reward="hindsight", training=True, **SHOWN)
env = PettingZooWrapper(caches, return_state=True, seed=arguments.seed)  # one group, "station"
sample = env.rollout(min(BATCH, arguments.steps), break_when_any_done=False)


class Rows(nn.Module):
    """From flat observations to (..., caches, candidates, features), standardised on a sample."""

    def __init__(self, space: object, sample: torch.Tensor) -> None:
        super().__init__()
        named = cachegym.features(np.arange(sample.shape[-1]), space)  # where each feature is
        padded = [each.reshape(each.shape + (1,) * (2 - each.ndim)) for each in named.values()]
        self.places = torch.as_tensor(np.stack(np.broadcast_arrays(*padded), axis=-1))
        rows = sample[..., self.places].flatten(end_dim=-2)
        self.mean, self.scale = rows.mean(0), rows.std(0) + 0.01

    def forward(self, flat: torch.Tensor) -> torch.Tensor:
        return (flat[..., self.places] - self.mean) / self.scale


class Actor(nn.Module):
    """One network scores each candidate for taking and for dropping. A swap's logit is their sum."""

    def __init__(self) -> None:
        super().__init__()
        space, swaps = caches.observation_space("station_0"), caches.action_space("station_0").n - 1
        self.rows = Rows(space, sample["station", "observation"])
        self.holds = cachegym.features(np.arange(space.shape[0]), space)["holds"][0]
        self.holds = self.holds[: swaps // SHOWN["candidates"]]  # a cache's copies come first
        self.scorer = MLP(self.rows.places.shape[-1], 2, num_cells=[32])
        self.free_place = nn.Parameter(torch.zeros(()))

    def forward(self, observation: torch.Tensor) -> torch.Tensor:
        take, drop = (4 * self.scorer(self.rows(observation).squeeze(-3))).unbind(-1)
        is_held = observation[..., self.holds] > 0
        drop = torch.where(is_held, drop[..., : len(self.holds)], 4 * self.free_place)
        swaps = (take[..., :, None] + drop[..., None, :]).flatten(-2)
        return nn.functional.pad(swaps, (1, 0))  # action 0 changes nothing


class Critic(nn.Module):
    """A value for each cache from `state()`, using the mean of its own rows and the mean of all rows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = Rows(caches.state_space, sample["state"])
        self.value = MLP(2 * self.rows.places.shape[-1], 1, num_cells=[64])

    def forward(self, state: torch.Tensor) -> torch.Tensor:
        own = self.rows(state).mean(-2)
        return self.value(torch.cat([own, own.mean(-2, keepdim=True).expand_as(own)], -1))


def key(name: str) -> tuple[str, str]:
    return "station", name


network = Actor()
actor = ProbabilisticActor(
    TensorDictModule(network, [key("observation")], [key("logits")]),
    in_keys={"logits": key("logits"), "mask": key("action_mask")},
    out_keys=[key("action")],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
)
loss = MAPPOLoss(actor, TensorDictModule(Critic(), ["state"], [key("value")]), entropy_coeff=0.0)
loss.set_keys(**{name: key(name) for name in ("action", "reward", "done", "terminated", "value")})
loss.make_value_estimator(gamma=GAMMA, lmbda=0.5)
optimizer = torch.optim.Adam(loss.parameters(), RATE)

size = min(BATCH, arguments.steps)
for batch in Collector(
    env,
    actor,
    frames_per_batch=size,
    total_frames=arguments.steps,
    auto_register_policy_transforms=False,
):
    with torch.no_grad():
        loss.value_estimator(batch)
    for _ in range(EPOCHS):
        for part in torch.randperm(size).chunk(MINIBATCHES):
            terms = loss(batch[part])
            optimizer.zero_grad()
            (terms["loss_objective"] + terms["loss_critic"]).backward()
            optimizer.step()


@torch.no_grad()
def act(observation: np.ndarray, action_masks: np.ndarray) -> int:
    return int(np.where(action_masks, network(torch.as_tensor(observation)), -np.inf).argmax())


mappo = multiagent.joint_policy(act, **SHOWN)
policies = {"mappo": mappo, **{name: name for name in ("greedy", "lfu", "random", "never")}}
print(cachegym.compare(policies, seeds=arguments.seeds, scenario=SCENARIO))
