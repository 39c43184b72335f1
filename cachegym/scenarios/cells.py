"""Users in overlapping cells, after the five-station set-up of CoopLLM-Cache (arXiv 2602.13307).

The base stations come first, and then the users, each of which is a station of capacity 0.
"""

import numpy as np
from numpy.random import Generator

from cachegym.options import Options
from cachegym.scenarios.parts import Demand, Network
from cachegym.support import limits
from cachegym.support.errors import InputError

USERS, _GROUPS = 40, 3
_AREA = np.array([8.0, 4.0])
_SITES = np.array([[2.0, 2.0], [6.0, 2.0], [4.0, 2.0], [2.0, 4.0], [6.0, 4.0]])


def overlapping_cells(rng: Generator, options: Options) -> Network:
    """Place users uniformly. Link each to the base stations within `radius`, or else to the nearest.

    `stations` counts the base stations. Any beyond the published five are placed at random.
    """
    count = options.stations
    limits.check_size(count + USERS, options.contents)
    if options.collaboration is False:
        raise InputError(
            "option collaboration does not apply here: users have no cache of their own, so nothing "
            "would hit; radius=0 puts each user in one cell"
        )
    users = rng.random((USERS, 2)) * _AREA
    sites = np.vstack([_SITES, rng.random((max(count - len(_SITES), 0), 2)) * _AREA])[:count]
    apart = np.linalg.norm(users[:, None] - sites, axis=2)
    user, site = np.nonzero(apart <= np.maximum(apart.min(axis=1, keepdims=True), options.radius))
    distances = np.where(np.eye(count + USERS, dtype=bool), 0.0, np.inf)
    distances[count + user, site] = distances[site, count + user] = apart[user, site]
    return Network(
        distances,
        np.vstack([sites, users]),
        np.column_stack([site, count + user]).astype(np.int32),
        (*(f"cell {each}" for each in range(count)), *(f"u{each}" for each in range(USERS))),
        capacity=np.repeat([np.nan, 0.0], [count, USERS]),
        users=np.arange(count, count + USERS, dtype=np.int32),
        notes=(f"the stations are {count} base station(s) and then {USERS} users, of capacity 0",),
    )


def grouped_zipf(rng: Generator, network: Network, options: Options) -> Demand:
    """The users ask in turn. User u is in group u mod 3, and each group has its own Zipf ranking.

    If the network has no users, every station counts as a user.
    """
    asking, m = network.asking, options.contents
    turns = np.arange(options.requests) % len(asking)
    rankings = np.argsort(rng.random((_GROUPS, m)), axis=1)
    weights = np.cumsum(np.arange(1.0, m + 1) ** -options.zipf)
    ranks = np.searchsorted(weights[:-1], rng.random(len(turns)) * weights[-1])
    return Demand(asking[turns], rankings[turns % _GROUPS, ranks].astype(np.int32), np.ones(m))
