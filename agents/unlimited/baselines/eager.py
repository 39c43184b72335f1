"""A rule that makes one copy of every content at its first request, placed for uniform demand.

The rule is this project's own. It caches at the station k with the largest

    (n / M) × (what a copy at k saves a request from a uniformly random station) − caching cost,

even if that is negative, and never makes a second copy.
"""

import numpy as np

from cachegym.agents.unlimited.rule import Request, rule
from cachegym.unlimited.batch import CATALOGUE
from cachegym.unlimited.dynamics import UNIFORM_SAVING, WITH_FEATURES, Content, can_cache
from cachegym.unlimited.history import REQUESTS


@rule("One well-placed copy at the first request", knows="horizon", detail=WITH_FEATURES)
def eager(content: Content, request: Request) -> tuple[int, int]:
    """At a content's first request, cache it where an average content would do best."""
    k, requests_per_content = len(content.origin), request.horizon / request.scalars[CATALOGUE]
    best, best_gain = k, -np.inf
    if content.history[REQUESTS] == 1:
        for station in range(k):
            saving = requests_per_content * content.state[UNIFORM_SAVING, station]
            if can_cache(content, station) and saving - content.caching[station] > best_gain:
                best, best_gain = station, saving - content.caching[station]
    return best, k + 1
