"""Your own policy. Run it from this folder: cachegym compare --policies own_policy:Impatient"""

import cachegym


class Impatient(cachegym.Policy):
    """Algorithm 1, but a copy is made once its potential has reached a share of its cost."""

    knows = "online"

    def __init__(self, share: float = 0.3) -> None:
        self.share = share

    def act(self, view: cachegym.View) -> int:
        excess = view.potentials - self.share * view.caching_cost
        return int(excess.argmax()) if excess.max() > 0 else view.n_stations


if __name__ == "__main__":
    policies = {"potential": "potential", "30%": Impatient(), "60%": Impatient(0.6)}
    print(cachegym.compare(policies, seeds=10))
