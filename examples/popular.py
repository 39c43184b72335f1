"""The policy of docs/project.md. Run this file to compare it with LRU."""

from collections import Counter
from typing import Any

import cachegym


class Popular(cachegym.Policy):
    """Keeps the contents that the whole network has requested most, and avoids duplicates."""

    def __init__(self, discount: float = 0.1) -> None:
        self.discount = discount  # the value of a copy that another station also holds

    def reset(self, view: Any) -> None:
        self.counts: Counter[int] = Counter()

    def act(self, view: Any) -> Any:
        self.counts[view.content] += 1
        if not view.can_keep or view.free >= view.size:
            return view.can_keep

        def value(content: int) -> float:
            holders = view.holders_of(content)
            is_elsewhere = holders.sum() > holders[view.station]
            return self.counts[content] * (self.discount if is_elsewhere else 1)

        victim = min(view.copies, key=value)
        return [victim] if value(view.content) > value(victim) else False


if __name__ == "__main__":
    print(cachegym.compare([Popular, "lru"], 2, scenario="finite", requests=500, baseline="lru"))
