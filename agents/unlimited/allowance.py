"""The rule that keeps any policy within 4 times the cost of Algorithm 1. docs/policies.md has the proof."""

from cachegym.support.compiling import kernel
from cachegym.unlimited.dynamics import DISTANCE, Content, can_cache, quote

ALLOWANCE = 3.0


@kernel
def within_allowance(
    content: Content,
    station: int,
    cache: int,
    source: int,
    spent: float,
    shadow_spent: float,
    shadow_source: int,
) -> tuple[int, int]:
    """The proposed action if the budget allows it, or else one no dearer than following the shadow.

    The shadow is Algorithm 1 on the same requests; its cost includes this request.
    """
    if spent + quote(content, station, cache, source) <= ALLOWANCE * shadow_spent:
        return cache, source
    k = len(content.origin)
    if (
        shadow_source < k
        and can_cache(content, shadow_source)
        and content.retrieval[station, shadow_source] < content.state[DISTANCE, station]
    ):
        return shadow_source, k + 1
    return k, k + 1
