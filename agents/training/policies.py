"""Base classes for the Stable-Baselines3 policies that use a `SharedNetwork`."""

from collections.abc import Callable
from typing import Any

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from cachegym.agents.training.networks import SharedNetwork


class SharedPolicy(MaskableActorCriticPolicy):
    """An actor-critic policy. A subclass names its network in `scorer_class`, and gives `logits`."""

    scorer_class: type[SharedNetwork]

    def __init__(self, *arguments: Any, use_sde: bool = False, **settings: Any) -> None:
        super().__init__(*arguments, **settings)

    def logits(self, heads: "Heads", observations: Tensor) -> tuple[Tensor, Tensor]:
        """The actions' logits and the critic's inputs, computed with `heads.scorer`."""
        raise NotImplementedError

    def _build(self, lr_schedule: Schedule) -> None:
        install_heads(self, Heads(self.scorer_class(), self.logits), lr_schedule)


class SharedDQNPolicy(DQNPolicy):
    """A dueling DQN (Wang et al., 2016). A subclass names its network, and gives `q_values`."""

    scorer_class: type[SharedNetwork]

    def q_values(self, heads: "Heads", observations: Tensor) -> Tensor:
        """The Q-values, from the advantages of `heads.scorer` and the state's value of `heads.value`."""
        raise NotImplementedError

    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = heads = Heads(self.scorer_class(), self.q_values)  # type: ignore[assignment]
        heads.value = _critic(self.scorer_class.critic_inputs)
        return network.to(self.device)


class Heads(nn.Module):
    """Replaces SB3's own layers. Saved models contain the names `scorer` and `value`, so keep them."""

    value: nn.Module

    def __init__(self, scorer: SharedNetwork, outputs: Callable[["Heads", Tensor], Any]) -> None:
        super().__init__()
        self.scorer, self._outputs = scorer, outputs

    def forward(self, observations: Tensor) -> Any:
        return self._outputs(self, observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


def install_heads(policy: Any, heads: Heads, lr_schedule: Schedule) -> None:
    """Make an actor-critic policy use `heads`, and give it a critic and an optimiser."""
    policy.mlp_extractor, policy.action_net = heads, nn.Identity()
    policy.value_net = _critic(heads.scorer.critic_inputs)
    policy.optimizer = policy.optimizer_class(
        policy.parameters(), lr=lr_schedule(1), **policy.optimizer_kwargs
    )


def _critic(inputs: int) -> nn.Module:
    """A network that maps a summary of the observation, of length `inputs`, to the value of the state."""
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1)
    )
