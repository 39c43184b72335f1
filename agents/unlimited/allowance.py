"""The rule that keeps any policy within 1 + allowance times the cost of Algorithm 1.

It combines two online algorithms with a budget, as learning-augmented algorithms do. It follows the
untrusted algorithm while the total cost stays within `allowance` times the cost of Algorithm 1.
Otherwise it pays no more than Algorithm 1 would. docs/policies.md has the proof.
"""

from cachegym.support.compiling import kernel
from cachegym.unlimited.dynamics import DISTANCE, Content, can_cache, quote

DEFAULT_ALLOWANCE = 3.0  # set by hand, so that a good policy is seldom overruled


@kernel
def within_allowance(
    content: Content,
    station: int,
    cache: int,
    source: int,
    spent: float,
    budget: float,
    reference_source: int,
) -> tuple[int, int]:
    """The proposed action if the budget allows it, or else one that costs no more than Algorithm 1's.

    The budget is the allowance times the cost of Algorithm 1 on the same requests, including this one.
    `reference_source` is the source from which Algorithm 1 retrieves this request.
    """
    if spent + quote(content, station, cache, source) <= budget:
        return cache, source
    k = len(content.origin)
    if (
        reference_source < k
        and can_cache(content, reference_source)
        and content.retrieval[station, reference_source] < content.state[DISTANCE, station]
    ):
        return reference_source, k + 1
    return k, k + 1
