"""How a trace's clients become stations."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cachegym.data.graphs.geography import nearest
from cachegym.data.tables.names import normalised
from cachegym.data.traces.arranging import Trace
from cachegym.data.traces.contents import is_placeholder
from cachegym.scenarios.parts import Network
from cachegym.support.arrays import Ids
from cachegym.support.errors import InputError
from cachegym.support.randomness import restarted

_EDGE_LOCATION = re.compile(r"^([A-Z]{3})\d+(-\w+)?$")
_FLOAT = re.compile(r"\d{1,15}\.\d+(e\+0\d)?")
_TESTED_REQUESTS = 2**20  # set by hand, to bound the cost of sorting
_FALSE_ALARMS = 1e-6  # the largest chance that an independent spread is replaced; set by hand
_STATION_NAME = re.compile(r"((base)?station|bs|cell|site|node|pop|edge)(id|name)?")
_ANONYMOUS = re.compile(r"0|-1|anon(ymous)?|guest|0\.0\.0\.0|0[0-]{8,}", re.IGNORECASE)


def assign_stations(trace: Trace, network: Network) -> tuple[Ids, str, str]:
    """The station of every request, a sentence that states the rule, and a warning or nothing."""
    asking, n = network.asking, len(trace.contents)
    targets = f"the {len(asking)} {'stations' if network.users is None else 'users'}"
    if trace.clients is None and trace.coordinates is None:
        return (
            asking[_random_stations(trace.contents, len(asking))],
            f"no station column, so requests are spread over {targets} at random, "
            "the same way for every seed",
            "",
        )
    clients = np.full(n, -1, np.int32) if trace.clients is None else trace.clients
    named = _match(trace.client_names, network)
    stations, rules = np.append(named, np.int32(-1))[clients], []
    if trace.clients is not None:
        rules.append(f"{np.sum(named >= 0):,} of {len(named):,} clients name a station")
    if trace.coordinates is not None and network.coordinates is not None:
        located = np.isfinite(trace.coordinates).all(axis=1)
        stations[located] = nearest(network.coordinates, trace.coordinates[located])
        rules.insert(
            0, f"{np.sum(located):,} requests go to the station nearest to their coordinates"
        )
        rules = rules[:1] if located.all() else rules
    warning = ""
    if (left := stations < 0).any():
        if clients[left].min() < 0:
            raise InputError(
                f"{trace.notes.name}: some requests have no station, and cannot be placed by coordinates; "
                "that needs their latitude and longitude, and a topology that has both; "
                "or name the station in columns"
            )
        others = np.flatnonzero(np.bincount(clients[left]))
        if len(asking) > 1 and len(named) > 1:
            warning = _warning_about_placeholder(
                trace, np.bincount(clients[left], minlength=len(named))
            )
        if network.users is None and len(named) > len(asking) > 1:
            warning = warning or _warning_about_merging(trace, len(asking))
        unclaimed_first = asking[np.argsort(np.isin(asking, named), kind="stable")]
        named[others] = np.resize(unclaimed_first, len(others))
        stations[left] = named[clients[left]]
        rules.append(
            f"{len(others):,} are dealt to {targets} in turn, in the order of their first requests"
        )
    return stations, "; ".join(rules), warning


def _warning_about_merging(trace: Trace, stations: int) -> str:
    """A warning if the column's name says that its values are stations, and several must share one."""
    if not _STATION_NAME.fullmatch(normalised(trace.station_column)):
        return ""
    return (
        f"the column {trace.station_column} has {len(trace.client_names):,} different values, but the "
        f"network has {stations:,} stations, so several values share a station; give "
        f"stations={len(trace.client_names)}, or a topology whose stations have these names"
    )


def _warning_about_placeholder(trace: Trace, requests: NDArray[np.intp]) -> str:
    """A warning if one busy client may stand for many unknown users. The shares were set by hand.

    `requests` counts each client's requests that are dealt to a station.
    """
    shares = requests / len(trace.contents)
    for client in np.flatnonzero(shares >= 0.05):
        name = trace.client_names[client]
        is_mark = is_placeholder(name) or (
            _ANONYMOUS.fullmatch(name) and len(shares) > 3 / shares[client]
        )
        if requests[client] > 1 and (is_mark or (shares[client] > 0.5 and len(shares) > 10)):
            return (
                f"the client {name[:60]!r} has {shares[client]:.0%} of the requests, and they all go "
                "to one station; if it stands for unknown users, give station=none in columns, or "
                f"leave it out by setting where to '{trace.station_column}!={name[:60]}'"
            )
    return ""


def _random_stations(contents: Ids, k: int) -> Ids:
    """A uniform station for each request, independent of its content.

    Released results use NumPy's seed 0, but a trace that was itself drawn with that seed repeats
    those numbers, and each content would go to one station. Such a trace gets a stream of its own.
    """
    rng = np.random.default_rng(0)
    stations = (rng.random(len(contents)) * k).astype(np.int32)
    if k > 1 and _are_dependent(stations[:_TESTED_REQUESTS], contents[:_TESTED_REQUESTS], k):
        rng = restarted(rng, 0, "stations of a trace")
        stations = (rng.random(len(contents)) * k).astype(np.int32)
    return stations


def _are_dependent(stations: Ids, contents: Ids, k: int) -> bool:
    """A binomial test of how often a request goes to the same station as its content's last one.

    Under independence these are n trials that each succeed with p = 1/k. By the Chernoff bound, a
    share of successes as far out as q has a chance of at most exp(-n KL(q, p)) on its side.
    """
    order = np.argsort(contents, kind="stable")
    same = (np.diff(stations[order]) == 0)[np.diff(contents[order]) == 0]
    outcomes = ((same.sum(), 1 / k), ((~same).sum(), 1 - 1 / k))
    divergence = sum(count * np.log(count / (len(same) * p)) for count, p in outcomes if count)
    return bool(divergence > np.log(2 / _FALSE_ALARMS))


def _match(clients: Sequence[str], network: Network) -> Ids:
    """The station that each client names, or -1.

    The stations' ids are used too if most clients match a name or an id.
    """
    by_name = _look_up(clients, network.names or tuple(map(str, range(len(network.distances)))))
    if network.codes:  # CloudFront writes FRA56-P1 for a site at the airport FRA
        for written in (clients, [_EDGE_LOCATION.sub(r"\1", name) for name in clients]):
            by_name = np.where(by_name >= 0, by_name, _look_up(written, network.codes))
    if not network.ids:
        return by_name
    by_id = _look_up(clients, network.ids)
    either = np.where(by_name >= 0, by_name, by_id)
    return either if 2 * np.sum(either >= 0) > len(either) else by_name


def _look_up(clients: Sequence[str], names: Sequence[str]) -> Ids:
    exact = {name: station for station, name in enumerate(names)}
    any_case = {name.casefold(): station for name, station in exact.items()}
    return np.array(
        [exact.get(name, any_case.get(_whole(name).casefold(), -1)) for name in clients], np.int32
    )


def _whole(name: str) -> str:
    """The id as a whole number, such as 3 for 3.0 or 3.000e+00. Tables often turn ids into floats."""
    if _FLOAT.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return name
