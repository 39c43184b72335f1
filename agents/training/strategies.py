"""Evolution strategies: fitting a network's weights to the cost of whole episodes.

The gradient of the expected log cost f is estimated by antithetic sampling (Salimans et al., 2017,
"Evolution Strategies as a Scalable Alternative to Reinforcement Learning"):

    g = mean of clip(f(w + εB) − f(w − εB)) · ε / (2σ²)

over pairs. Each pair draws its own instance, which both of its episodes play, and its own noise ε
of standard deviation σ. The rows of B span the subspace that is searched. Adam takes the step.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from numpy.random import Generator
from tqdm import trange

from cachegym.agents.saved import Architecture
from cachegym.agents.training.optimizers import Adam, cosine_decay
from cachegym.agents.training.validation import Stage, log_cost
from cachegym.instance import Instance
from cachegym.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class EvolutionStrategy:
    """The settings of a search.

    Attributes:
        architecture: makes a policy from the weights.
        draw_instance: draws a training instance.
        draw_noise: draws ε / σ, which has mean 0 and variance 1.
        sigma: σ.
        basis: B, (directions, weights); or 1 to search every weight by itself.
        tasks: the parts of a generation that can run in parallel.
        pairs: the number of pairs in each task.
        max_difference: the bound on a pair's difference, so that one episode cannot dominate.
        learning_rate: the rate at the start. It falls along a cosine to `final_rate` times that.
        weight_decay: decoupled from the gradient, as in AdamW.
        validate_every: the generations between two stages.
    """

    architecture: Architecture
    draw_instance: Callable[[Generator], Instance]
    draw_noise: Callable[[Generator], Floats]
    sigma: float = 1.0
    basis: Floats | float = 1.0
    tasks: int = 1
    pairs: int
    max_difference: float
    learning_rate: float
    final_rate: float
    weight_decay: float = 0.0
    validate_every: int

    def stages(
        self, weights: Floats, generations: int, seed: int, jobs: int = 1
    ) -> Iterator[Stage]:
        """Search from `weights`, and yield the weights to validate. The results do not depend on `jobs`."""
        adam = Adam()
        with Parallel(jobs) as parallel:
            for generation in trange(1, generations + 1, unit="generation"):
                gradients = parallel(
                    delayed(self._gradient)(
                        weights, np.random.default_rng((seed, generation, task))
                    )
                    for task in range(self.tasks)
                )
                direction = np.dot(adam.direction(np.mean(gradients, axis=0)), self.basis)
                rate = self.learning_rate * cosine_decay(generation, generations, self.final_rate)
                weights = weights - rate * (direction + self.weight_decay * weights)
                if generation % self.validate_every == 0 or generation == generations:
                    yield f"generation {generation}", weights

    def _gradient(self, weights: Floats, rng: Generator) -> Floats:
        total = np.zeros(())
        for pair in range(self.pairs):
            instance, noise = self.draw_instance(rng), self.sigma * self.draw_noise(rng)
            change = np.dot(noise, self.basis)
            up, down = (
                log_cost(self.architecture, each, instance, pair)
                for each in (weights + change, weights - change)
            )
            total = total + np.clip(up - down, -self.max_difference, self.max_difference) * noise
        return total / (2 * self.pairs * self.sigma**2)
