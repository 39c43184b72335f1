"""Random candidates to start from, and random changes to a candidate.

Lengths and factors are log-uniform, so small and large changes are both common. The weights of the
moves are set by hand. They decide only how soon a bad instance is found.
"""

import math

import numpy as np

from cachegym.experiments.worst.space import LEAST_COST, MOST_COST, Candidate, Space, distances
from cachegym.support.arrays import Bools, Floats, Longs

_STATION, _CONTENT = 0, 1


class Moves:
    """Draws candidates with at most `most` requests."""

    def __init__(self, space: Space, most: int, rng: np.random.Generator) -> None:
        self._space, self._most, self._random = space, most, rng.random
        self._counts = space.base.n_stations, space.base.n_contents
        self._edits = (
            *[self._insert, self._delete, self._resize] * 3,
            *[self._relabel, self._rename, self._repeat] * 2,
            *[self._shift, self._insert_everywhere, self._delete_everywhere, self._stretch],
        )

    def start(self) -> Candidate:
        """With a capacity, a cycle of contents. Without one, a few runs of requests for one content."""
        k, m = self._counts
        if self._space.contents_interact:
            return Candidate(self._cycle())
        content, runs = self._below(m), self._length(2 * k)
        distinct = np.array([(self._below(k), content) for _ in range(runs)])
        lengths = [self._length(max(2 * self._most // runs, 1)) for _ in range(runs)]
        requests = distinct.repeat(sorted(lengths), axis=0)[: self._most]
        if self._space.varies_network:
            return self._with_tree(requests)
        if self._random() < 0.6:  # the stations take turns, up to the greatest length
            turns = distinct[:3].repeat([self._length(8) for _ in distinct[:3]], axis=0)
            requests = np.resize(turns, (self._most, 2))
        return Candidate(requests)

    def _with_tree(self, requests: Longs) -> Candidate:
        """A random tree whose links get shorter away from the origin, like the tree of Theorem 3.

        The requests move away from the origin too, and the prices follow a random trend.
        """
        k = self._counts[_STATION]
        lengths = self._most ** (-2 * self._random() * np.arange(k) / k)
        links = np.full((k + 1, k + 1), np.inf)
        for node in range(k):
            parent = node - (
                1 if self._random() < 0.8 else self._length(node + 1)
            )  # -1 is the origin
            links[node, parent] = links[parent, node] = lengths[node] * self._factor()
        requests[:, _STATION].sort()
        if self._random() < 0.5:
            requests = np.tile((k - 1, requests[0, _CONTENT]), (self._most, 1))
        prices = 10 ** (2 * self._random() - 1) * (1 + 3 * self._random()) ** (np.arange(k) / k)
        if (
            self._random() < 0.3
        ):  # any scales, since an agent may fail far from those of its training
            links, prices = links * self._scale(), np.array([self._scale() for _ in range(k)])
        return Candidate(requests, _in_range(10 * links), _in_range(10 * prices))

    def _cycle(self) -> Longs:
        """Half of the cycles have a few more contents than a cache holds. Most use one station."""
        (k, m), base = self._counts, self._space.base
        assert base.capacity is not None
        station = self._below(k)
        held = int(min(np.broadcast_to(base.capacity, k)[station] / base.sizes.mean(), m))
        count = held + self._length(held + 1) if self._random() < 0.5 else self._length(m)
        contents = (self._below(m) + np.arange(min(count, m, self._most))) % m
        is_spread = self._random() < 0.3
        cycle = np.array([(self._below(k) if is_spread else station, each) for each in contents])
        repeats = self._length(self._most // len(cycle)) if self._random() < 0.5 else 1
        return np.resize(cycle.repeat(repeats, axis=0), (self._most, 2))

    def changed(self, candidate: Candidate) -> Candidate:
        """The candidate after one move, or sometimes several."""
        while True:
            if self._space.varies_network and self._random() < 0.8:
                candidate = self._change_network(candidate)
            else:
                requests = self._edits[self._below(len(self._edits))](candidate.requests)
                if not self._space.varies_network and len(requests) and self._random() < 0.25:
                    requests = self._filled(requests)
                if not len(requests) or np.array_equal(requests[: self._most], candidate.requests):
                    if self._counts == (1, 1) and self._most == 1:  # there is no other candidate
                        return candidate
                    continue
                requests, prices = requests[: self._most], candidate.prices
                if prices is not None and self._random() < 0.3:  # keep the price per request
                    prices = _in_range(prices * len(requests) / len(candidate.requests))
                candidate = Candidate(requests, candidate.links, prices)
            if self._random() < 0.7:
                return candidate

    def _filled(self, requests: Longs) -> Longs:
        """The requests, with their last few repeated up to the greatest length."""
        last = requests[-self._length(len(requests)) :]
        return np.concatenate([requests, np.resize(last, (max(self._most - len(requests), 0), 2))])

    def _insert(self, requests: Longs) -> Longs:
        place = len(requests) if self._random() < 0.3 else self._span(requests)[0]
        run = self._request(requests)[None].repeat(self._length(len(requests) + 1), axis=0)
        return np.concatenate([requests[:place], run, requests[place:]])

    def _delete(self, requests: Longs) -> Longs:
        start, end = self._span(requests)
        return np.concatenate([requests[:start], requests[end:]])

    def _resize(self, requests: Longs) -> Longs:
        """Make one run of equal requests longer or shorter."""
        start, end = self._run(requests)
        step = self._length(end - start) * (1 if self._random() < 0.5 else -1)
        run = requests[start : start + 1].repeat(end - start + step, axis=0)
        return np.concatenate([requests[:start], run, requests[end:]])

    def _relabel(self, requests: Longs) -> Longs:
        """Give a span of requests another station, or another content."""
        (start, end), column, edited = self._span(requests), self._column(), requests.copy()
        edited[start:end, column] = self._label(requests, column)
        return edited

    def _rename(self, requests: Longs) -> Longs:
        """Exchange two stations, or two contents, in all requests."""
        column, edited = self._below(2), requests.copy()
        labels = requests[:, column]
        old, new = labels[self._run(requests)[0]], self._below(self._counts[column])
        edited[labels == old, column], edited[labels == new, column] = new, old
        return edited

    def _repeat(self, requests: Longs) -> Longs:
        """Repeat a span a few times, or until there is no room for more."""
        start, end = self._span(requests)
        times = math.ceil(self._most / (end - start))
        repeats = np.tile(requests[start:end], (min(self._length(4 * times), times), 1))
        return np.concatenate([requests[:end], repeats, requests[end:]])

    def _shift(self, requests: Longs) -> Longs:
        """Move a span to another place."""
        start, end = self._span(requests)
        rest = np.concatenate([requests[:start], requests[end:]])
        place = self._below(len(rest) + 1)
        return np.concatenate([rest[:place], requests[start:end], rest[place:]])

    def _insert_everywhere(self, requests: Longs) -> Longs:
        """Insert one request before every copy of another. This makes a cycle longer."""
        places = np.flatnonzero(self._copies(requests))
        return np.insert(requests, places, self._request(requests), axis=0)

    def _delete_everywhere(self, requests: Longs) -> Longs:
        return requests[~self._copies(requests)]

    def _stretch(self, requests: Longs) -> Longs:
        """Make all runs longer or shorter by one factor."""
        count = min(math.ceil(len(requests) * self._factor()), self._most)
        return requests[np.arange(count) * len(requests) // count]

    def _change_network(self, candidate: Candidate) -> Candidate:
        assert candidate.links is not None and candidate.prices is not None
        links, prices, k = candidate.links.copy(), candidate.prices.copy(), self._counts[_STATION]
        kind, station = self._random(), self._below(k)
        factor = self._scale() if self._random() < 0.05 else self._factor()
        other = (station + 1 + self._below(k)) % (k + 1)
        if kind < 0.35:
            prices[station] *= factor
        elif kind < 0.45:
            prices *= factor
        elif kind < 0.75:  # change a link that exists
            if len(linked := np.flatnonzero(np.isfinite(links[station]))):
                other = linked[self._below(len(linked))]
            links[station, other] = links[other, station] = links[station, other] * factor
        elif kind < 0.8:  # change all links up to some length
            links[links <= distances(links)[station, other]] *= factor
        elif kind < 0.85:  # add a link
            links[station, other] = links[other, station] = (
                distances(links)[station, other] * factor
            )
        else:  # link the station only to one that has requests, at a distance and price like another's
            asking = candidate.requests[self._run(candidate.requests)[0], _STATION]
            length = distances(links)[asking, other] * 5 ** (2 * self._random() - 1)
            links[station] = links[:, station] = np.inf
            links[station, asking] = links[asking, station] = length
            prices[station] = prices[other % k] * factor
        return Candidate(candidate.requests, _in_range(links), _in_range(prices))

    def _run(self, requests: Longs) -> tuple[int, int]:
        """The start and the end of a random run of equal requests."""
        borders = run_borders(requests)
        run = self._below(len(borders) - 1)
        return borders[run], borders[run + 1]

    def _span(self, requests: Longs) -> tuple[int, int]:
        """The start and the end of a run, or of any consecutive requests."""
        if self._random() < 0.4:
            return self._run(requests)
        length = self._length(len(requests))
        places = len(requests) - length + 1  # the first requests often decide what follows
        start = self._length(places) - 1 if self._random() < 0.5 else self._below(places)
        return start, start + length

    def _copies(self, requests: Longs) -> Bools:
        """Which requests equal a random one."""
        return (requests == requests[self._run(requests)[0]]).all(axis=1)

    def _request(self, requests: Longs) -> Longs:
        """A request that differs from one of the list in at most its station or its content."""
        request, column = requests[self._run(requests)[0]].copy(), self._column()
        request[column] = self._label(requests, column)
        return request

    def _column(self) -> int:
        """Whether to change a station or a content. Without a capacity, stations matter more."""
        share = 0.7 if self._space.contents_interact else 0.15
        return _CONTENT if self._counts[_STATION] == 1 or self._random() < share else _STATION

    def _label(self, requests: Longs, column: int) -> int:
        """A station or a content: any one, or one that the requests already use."""
        if self._random() < 0.6:
            return self._below(self._counts[column])
        return int(requests[self._run(requests)[0], column])

    def _below(self, count: int) -> int:
        return int(self._random() * count)

    def _length(self, most: int) -> int:
        """A log-uniform whole number from 1 to `most`."""
        return min(int((most + 1) ** self._random()), most)

    def _scale(self) -> float:
        """A log-uniform number from `LEAST_COST` to `MOST_COST`."""
        return LEAST_COST * (MOST_COST / LEAST_COST) ** self._random()

    def _factor(self) -> float:
        """A factor between about 1/7 and 7, which is often close to 1."""
        return math.exp(2 * 100 ** -self._random() * (1 if self._random() < 0.5 else -1))


def shortened(candidate: Candidate, most: int) -> tuple[Candidate, Candidate]:
    """Two versions with fewer requests: the first ones, and an even sample with prices to match."""
    requests, links, prices = candidate
    sample = requests[np.arange(most) * len(requests) // most]
    scaled = None if prices is None else _in_range(prices * most / len(requests))
    return Candidate(requests[:most], links, prices), Candidate(sample, links, scaled)


def run_borders(requests: Longs) -> list[int]:
    """Where each run of equal requests starts, and then the number of requests."""
    differs = requests[1:] != requests[:-1]
    return [0, *(np.flatnonzero(differs[:, 0] | differs[:, 1]) + 1).tolist(), len(requests)]


def _in_range(costs: Floats) -> Floats:
    return np.where(np.isinf(costs), np.inf, costs.clip(LEAST_COST, MOST_COST))
