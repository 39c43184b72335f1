"""The hindsight reward: a copy earns at once all that it will save.

It is potential-based shaping (Ng, Harada and Russell, 1999), without discounting. Let Φ be minus
what the remaining requests would cost if no further copy were made. A step's reward is then

    −(its cost) + Φ(after) − Φ(before),

which is what its copy saves on this request and the later ones, minus the copy's price, minus what
the retrieval costs above the cheapest source. Φ starts at minus the cost of `never` and ends at 0, so an
episode's rewards add up to its saving over `never`. Each content's part is divided by that
content's unit. This does not change the best policy, because contents do not interact.

`reward="clipped-hindsight"` clips this reward to [−1, 1]. The first copy of a popular content can earn
tens of units while most steps earn nothing, and such rare large rewards make PPO unstable. The clipped
reward is not exact: its sum is not the saving, and the policy that earns most need not be the cheapest.
"""

from cachegym.support.arrays import Ids
from cachegym.support.compiling import inline, kernel, unsigned
from cachegym.unlimited.dynamics import DISTANCE, Content
from cachegym.unlimited.history import MEAN_PRICE

CLIP = 1.0
"""The bound of the clipped reward. A copy of mean price that saves nothing earns exactly −1."""


@kernel
def link_requests(contents: Ids, end: int, upcoming: Ids, scratch: Ids) -> None:
    """For each request before `end`, write the time of its content's next request, or 0 if none.

    `scratch` has an entry for each content. Sorting would take as long as all the episode's steps.
    """
    for j in range(len(scratch)):
        scratch[j] = 0
    for time in range(end - 1, -1, -1):
        j = unsigned(contents[time])
        upcoming[time], scratch[j] = scratch[j], time


@inline
def saving_ahead(content: Content, holder: int, stations: Ids, upcoming: Ids, time: int) -> float:
    """What a new copy at `holder` would save, per unit size, on request `time` and the later ones."""
    saving = 0.0
    while True:
        station = unsigned(stations[time])
        saving += max(content.state[DISTANCE, station] - content.retrieval[station, holder], 0.0)
        time = unsigned(upcoming[time])
        if not time:
            return saving


@inline
def hindsight_reward(
    content: Content, station: int, saving: float, caching: float, attrition: float
) -> float:
    """The hindsight reward of a step that paid these costs, and whose copy had this `saving_ahead`."""
    excess = attrition - content.size * content.state[DISTANCE, station]
    price = content.history[MEAN_PRICE]
    unit = content.size * (price if price > 0 else 1.0)
    return (content.size * saving - caching - excess) / unit
