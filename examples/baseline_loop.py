"""The article's Algorithm 1 (`potential`) in a plain Gymnasium loop."""

import gymnasium as gym

import cachegym

env = gym.make("cachegym:CollabCache-v0", scenario="regional")
policy = cachegym.make_policy("potential", env)

for seed in range(3):
    observation, info = env.reset(seed=seed)
    terminated = False
    while not terminated:
        action, _ = policy.predict(observation)
        observation, reward, terminated, truncated, info = env.step(action)
    optimum = cachegym.solve(env.unwrapped.instance).cost
    print(f"seed {seed}: cost {info['total_cost']:,.0f}, ratio {info['total_cost'] / optimum:.3f}")
