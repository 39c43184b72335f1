"""The paper in one file: its environment, its Algorithm 1 and its integer program.

    python examples/paper_in_one_file.py

This follows Gharaibeh, Khreishah, Ji and Ayyash, "A Provably Efficient Online Collaborative Caching
Algorithm for Multicell-Coordinated Systems". Read it beside the paper, or copy it to start your own
variant. It does not import cachegym, but a test shows that its rewards, decisions and optimum are
the same as those of cachegym.

There are K base stations and M contents. The paper counts from 1, and calls the Internet K + 1.
Python counts from 0, so here the stations are 0 to K - 1, and the Internet (the origin) is K.
"""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
from ortools.linear_solver import pywraplp


@dataclass
class Problem:
    """The inputs of Section 2, under the paper's names. Costs are per unit of size."""

    T: np.ndarray  # (M, K, K + 1): T[j, i, k] is the cost for station i to get content j from k
    f: np.ndarray  # (M, K): f[j, k] is the cost of caching content j at station k
    s: np.ndarray  # (M,): the size of each content
    requests: list[tuple[int, int]]  # (station, content) pairs, in the order in which they arrive


def random_problem(seed: int, K: int = 10, M: int = 20, n: int = 1000) -> Problem:
    """Stations in a 50 km square, and n requests with Zipf popularity.

    Section 5.1 gives K, M, the square, the sizes, the Zipf exponent and the mean caching cost. We
    chose the rest. This is simpler than the paper's setting and cachegym's `paper` scenario: every
    two stations have a direct link, and all stations rank the contents in the same order.
    """
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 50, (K, 2))
    T = np.full((M, K, K + 1), 100.0)  # the last column keeps this cost of using the Internet
    T[:, :, :K] = np.linalg.norm(places[:, None] - places[None, :], axis=2)
    popularity = np.arange(1, M + 1) ** -1.1
    stations, contents = rng.integers(K, size=n), rng.choice(M, n, p=popularity / popularity.sum())
    requests = list(zip(stations, contents, strict=True))
    return Problem(T, rng.uniform(100, 300, (M, K)), rng.integers(10, 21, M), requests)


class CachingEnv(gym.Env):
    """The online problem of Section 4.1. Each step answers one request.

    The observation is the request: (station, content). The action is the station that caches this
    content now, or K to cache it nowhere. A copy stays forever. The request is then served from its
    cheapest source, and the reward is minus the cost of the step.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.M, self.K = problem.f.shape
        self.observation_space = gym.spaces.MultiDiscrete([self.K, self.M])
        self.action_space = gym.spaces.Discrete(self.K + 1)

    def reset(self, *, seed: int | None = None, options: dict | None = None) -> tuple:
        super().reset(seed=seed)
        self.W = [{self.K} for _ in range(self.M)]  # who has each content: at first, the Internet
        self.time = 0
        return np.array(self.problem.requests[0]), {}

    def step(self, action: int) -> tuple:
        T, f, s, requests = self.problem.T, self.problem.f, self.problem.s, self.problem.requests
        (i, j), w = requests[self.time], int(action)
        cost = 0.0
        if w not in self.W[j]:  # K is always in W, so the action K does nothing
            self.W[j].add(w)
            cost += f[j, w]  # line 11 of Algorithm 1
        cost += min(T[j, i, k] for k in self.W[j])  # lines 14 and 15: the user attrition (UA) cost
        self.time += 1
        terminated = self.time == len(requests)
        request = requests[-1] if terminated else requests[self.time]
        return np.array(request), float(-s[j] * cost), terminated, False, {}


class Algorithm1:
    """Online Collaborative Caching (Section 4.2) for one content. Each content needs its own.

    The potential p[k] is what the requests so far would save if station k had a copy. The algorithm
    caches at k when that saving is larger than the caching cost. The environment adds up the costs.
    """

    def __init__(self, T: np.ndarray, f: np.ndarray) -> None:
        self.T, self.f, self.K = T, f, len(f)
        self.W, self.V = {self.K}, []  # line 1: who has the content, and the requests so far
        self.p = np.zeros(self.K)  # initializePotentials. The Internet's potential is always 0.

    def savings(self, v: int) -> np.ndarray:
        """[d(W, v) - d(k, v)]+ for every station k, where v is the station of a request."""
        d_W = min(self.T[v, k] for k in self.W)
        return np.maximum(d_W - self.T[v, : self.K], 0)

    def decide(self, v: int) -> int:
        """Where to cache when a request arrives at station v, or K for nowhere."""
        if v in self.W:  # lines 3 and 4
            return self.K
        self.V.append(v)  # line 6
        self.p += self.savings(v)  # line 7: updatePotentials
        w = int(np.argmax(self.p - self.f))  # line 8; we break ties by the lowest index
        if self.p[w] - self.f[w] > 0:  # line 9
            self.W.add(w)  # line 10
            self.p = sum(self.savings(each) for each in self.V)  # line 12: computeNewPotentials
            return w
        return self.K


def run_algorithm_1(problem: Problem) -> tuple[list[int], list[float]]:
    """Run one episode, and return the action and the reward of each step."""
    env = CachingEnv(problem)
    algorithms = [Algorithm1(T, f) for T, f in zip(problem.T, problem.f, strict=True)]
    actions, rewards, terminated = [], [], False
    observation, _ = env.reset()
    while not terminated:  # line 2
        station, content = observation
        actions.append(algorithms[content].decide(station))
        observation, reward, terminated, _, _ = env.step(actions[-1])
        rewards.append(reward)
    return actions, rewards


def offline_optimum(problem: Problem) -> float:
    """The lowest possible cost if all requests are known: the integer program of Section 3.1.

    We correct two misprints. The second sum of the objective runs over k, not over i. Constraint
    (1) does not apply to the Internet, which has every content.
    """
    T, f, s = problem.T, problem.f, problem.s
    M, K = f.shape
    gamma = np.zeros((K, M))  # gamma[i, j] is the number of requests for content j at station i
    for i, j in problem.requests:
        gamma[i, j] += 1

    solver, costs = pywraplp.Solver.CreateSolver("SCIP"), []
    for j in range(M):
        Y = [solver.BoolVar(f"Y[{k},{j}]") for k in range(K)]  # 1 if station k caches j
        costs += [f[j, k] * s[j] * Y[k] for k in range(K)]
        for i in range(K):
            X = [solver.BoolVar(f"X[{i},{j},{k}]") for k in range(K + 1)]  # 1 if i gets j from k
            costs += [T[j, i, k] * gamma[i, j] * s[j] * X[k] for k in range(K + 1)]
            for k in range(K):
                solver.Add(X[k] <= Y[k])  # constraint (1)
            solver.Add(solver.Sum(X) >= int(gamma[i, j] > 0))  # constraint (2)
    solver.Minimize(solver.Sum(costs))

    exactly = pywraplp.MPSolverParameters()  # by default, the solver stops within 0.01% of the best
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
    if solver.Solve(exactly) != solver.OPTIMAL:
        raise RuntimeError("SCIP found no optimum; check that all the costs are finite")
    return solver.Objective().Value()


if __name__ == "__main__":
    problem = random_problem(seed=0)
    online, offline = -sum(run_algorithm_1(problem)[1]), offline_optimum(problem)
    print(f"Algorithm 1 pays {online:,.0f}, and the offline optimum pays {offline:,.0f}.")
    # The paper's competitive ratio is the largest value of this ratio over all request sequences.
    print(f"The competitive ratio on these requests is {online / offline:.3f}.")
