"""Train with Stable-Baselines3, save the agent, and compare it on a larger network."""

from sb3_contrib import MaskablePPO

import cachegym
from cachegym.agents.training import CacheVecEnv, StationSharedPolicy, VecScaledReward, save_agent

env = VecScaledReward(
    CacheVecEnv("CollabCachePlacement-v0", n_envs=64, one_content=True, training=True)
)
model = MaskablePPO(
    StationSharedPolicy, env, gamma=1.0, learning_rate=2e-3, n_steps=128, batch_size=1024, seed=0
)
model.learn(30_000)
save_agent(model, "my_agent.json")

print(cachegym.compare(["my_agent.json", "potential"], seeds=10, stations=20))
