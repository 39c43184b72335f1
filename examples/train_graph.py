"""Train a message-passing network in plain torch, and evaluate it on larger networks.

The hindsight reward pays a copy at once for all that it will save. So the network only has to
predict that reward for each station, as in a contextual bandit, and caches where it is highest and
positive. That is Q-learning with a discount of 0. The sizes and rates below were set by hand.
"""

import argparse
import random

import gymnasium as gym
import torch
from torch import nn

import cachegym

ENVS, WIDTH, BATCH, NOISE = 64, 32, 128, 0.3


class MessagePassing(nn.Module):
    """Two rounds of message passing. No weight depends on the number of stations."""

    def __init__(self, space: gym.spaces.Dict) -> None:
        super().__init__()
        inputs = space["nodes"].shape[1] + space["globals"].shape[0]
        self.encode = nn.Sequential(nn.BatchNorm1d(inputs), nn.Linear(inputs, WIDTH), nn.ReLU())
        self.rounds = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(2))
        self.decode = nn.Linear(WIDTH, 1)

    def forward(self, graphs: dict) -> torch.Tensor:
        """(B, K + 1): the expected reward of a copy at each station, and 0 for no copy."""
        nodes, costs, rest = (torch.as_tensor(graphs[key]) for key in ("nodes", "costs", "globals"))
        rows = torch.cat([nodes, rest[:, None].expand(-1, nodes.shape[1], -1)], dim=2)
        state = self.encode(rows.flatten(0, 1)).unflatten(0, rows.shape[:2])
        # A station gets messages from the stations that it could serve, weighted by their saving.
        weights = nn.functional.normalize((1 - costs).relu().mT, p=1, dim=2)
        for layer in self.rounds:
            state = state + layer(torch.cat([state, weights @ state], dim=2)).relu()
        return nn.functional.pad(self.decode(state)[..., 0], (0, 1))


def train(steps: int, seed: int) -> cachegym.Policy:
    """Train for `steps` steps of each environment, with one gradient step after each."""
    torch.manual_seed(seed)
    random.seed(seed)
    envs = gym.make_vec(
        "cachegym:CollabCachePlacement-v0", ENVS, autoreset_mode="SameStep", training=True,
        observation="graph", reward="hindsight", one_content=True,
    )  # fmt: skip
    network, replay = MessagePassing(envs.single_observation_space), []
    optimizer = torch.optim.Adam(network.parameters(), 3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    graphs, _ = envs.reset(seed=seed * ENVS)
    for _ in range(steps):
        with torch.no_grad():
            values = network.eval()(graphs)
        actions = (values + NOISE * torch.randn_like(values)).argmax(dim=1).numpy()
        following, rewards, *_ = envs.step(actions)
        for i in (actions < values.shape[1] - 1).nonzero()[
            0
        ]:  # "no copy" always earns 0, so skip it
            graph = {key: part[i].copy() for key, part in graphs.items()}
            replay.append((graph, actions[i], rewards[i]))
        graphs = following
        shown, taken, earned = torch.utils.data.default_collate(random.choices(replay, k=BATCH))
        loss = (network.train()(shown)[range(BATCH), taken] - earned).square().mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    network.eval().requires_grad_(False)
    return cachegym.make_policy(
        lambda graphs: network(graphs).argmax(dim=1), observation="graph", batched=True
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--training-seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--seeds", type=int, default=10, help="instances to evaluate on")
    parser.add_argument("--stations", type=int, nargs="+", default=[20], help="it trains on 10")
    parser.add_argument("--scenarios", nargs="+", default=["paper"])
    given = parser.parse_args()
    torch.set_num_threads(1)
    policies = {f"network {seed}": train(given.steps, seed) for seed in given.training_seeds}
    policies["potential"] = "potential"
    for scenario in given.scenarios:
        for stations in given.stations:
            print(cachegym.compare(policies, given.seeds, scenario=scenario, stations=stations))
