"""One caching problem: the costs, the contents and the requests in their order."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from cachegym import options, validation
from cachegym.data.instances.saved import read_fields, write_fields
from cachegym.registration import REGISTERED, problem_posed_by
from cachegym.support.arrays import Floats, Ids, Longs, read_only
from cachegym.support.errors import InputError
from cachegym.validation import FIELDS


class Tables(NamedTuple):
    """An instance's arrays in the form that compiled code takes.

    An axis m has length M, or 1 if all contents share the same costs.
    """

    retrieval: Floats  # (m, K, K)
    origin: Floats  # (m, K)
    caching: Floats  # (m, K)
    sizes: Floats  # (M,)
    stations: Ids  # (n,): the station of each request
    contents: Ids  # (n,)


class Instance:
    """An immutable caching problem with K stations, M contents and n requests.

    Costs are per unit size. Each array is copied and checked. It becomes a read-only attribute
    with the name of its argument, and keeps the shape that it was given in.

    Args:
        retrieval_cost: (K, K) or (M, K, K), the paper's T. Entry [i, k] is what station i pays to
            fetch from station k. The diagonal is zero; inf means no path.
        origin_cost: scalar, (K,) or (M, K). What a station pays to fetch from the origin; finite.
        caching_cost: scalar, (K,) or (M, K), the paper's f. inf forbids a copy there.
        sizes: (M,), positive.
        request_stations: (n,), where each request arrives.
        request_contents: (n,), what each request asks for.
        capacity: scalar or (K,), in the units of `sizes`. It makes the caches finite.
        slot: the requests in a time slot, or each slot's end index. If it is given, stations choose
            their copies before each slot. It needs a capacity, and sizes of 1.
        swaps: the most new copies for a station in a slot; no limit by default.
        catalogue: what a cache may take in time slots. With `seen`, it may take only contents that
            were requested in an earlier slot. With `known`, it may take any content from the first
            slot on. Policies see the contents' ids, so do not number the contents by popularity.
        request_times: (n,), when each request arrives, in seconds and in order. Costs do not depend
            on them. A policy reads the current time as `view.seconds`.
        names: K names of stations.
        content_names: M names of contents.
        positions: (K, 2), x and y of each station, for drawing.
        links: (L, 2), the pairs of stations that are linked directly. Costs do not depend on them, but
            pictures and what a station sees with local observations do.
        notes: sentences on how the instance was made from its files.
    """

    retrieval_cost: Floats
    origin_cost: Floats
    caching_cost: Floats
    sizes: Floats
    request_stations: Ids
    request_contents: Ids
    capacity: Floats | None
    slot: int | Longs | None
    swaps: int | None
    catalogue: str
    request_times: Floats | None
    names: tuple[str, ...] | None
    content_names: tuple[str, ...] | None
    positions: Floats | None
    links: Ids | None
    notes: tuple[str, ...]
    n_stations: int
    n_contents: int
    n_requests: int
    _fields: dict[str, Any]

    def __init__(
        self,
        *,
        retrieval_cost: ArrayLike,
        origin_cost: ArrayLike,
        caching_cost: ArrayLike,
        sizes: ArrayLike,
        request_stations: ArrayLike,
        request_contents: ArrayLike,
        capacity: ArrayLike | None = None,
        slot: ArrayLike | None = None,
        swaps: int | None = None,
        catalogue: str = "seen",
        request_times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        content_names: Sequence[str] | None = None,
        positions: ArrayLike | None = None,
        links: ArrayLike | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        given = locals()
        self._adopt(validation.checked({name: given[name] for name in FIELDS}))

    def _adopt(self, fields: dict[str, Any]) -> None:
        vars(self).update(
            _fields=fields,
            n_stations=fields["retrieval_cost"].shape[-1],
            n_contents=len(fields["sizes"]),
            n_requests=len(fields["request_stations"]),
        )

    def __getattr__(self, name: str) -> Any:
        # Read-only views are made on first use, so that a reset does not pay for them.
        if name not in FIELDS:
            raise AttributeError(f"'Instance' object has no attribute {name!r}")
        value = self._fields[name]
        vars(self)[name] = value = read_only(value) if isinstance(value, np.ndarray) else value
        return value

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *FIELDS})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"an Instance is immutable; use replace({name}=...) for a changed copy"
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError("an Instance is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._fields,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return all(
            np.array_equal(mine, theirs) if isinstance(mine, np.ndarray) else _same(mine, theirs)
            for mine, theirs in ((self._fields[name], other._fields[name]) for name in FIELDS)
        )

    def __hash__(self) -> int:
        return hash((self.n_stations, self.n_contents, self.request_contents[:64].tobytes()))

    def __repr__(self) -> str:
        problem = REGISTERED[self.problem]
        return (
            f"Instance({self.n_stations:,} stations, {self.n_contents:,} contents, "
            f"{self.n_requests:,} requests{f', {problem.title}' if problem.posed_by else ''})"
        )

    @property
    def problem(self) -> str:
        """The problem's name: `slotted` with a slot, `finite` with only a capacity, else `unlimited`."""
        return problem_posed_by(self._fields)

    @property
    def slot_ends(self) -> Longs:
        """The number of requests served after each step. A step is a slot, or else a single request."""
        slot, n = self._fields["slot"], self.n_requests
        if isinstance(slot, np.ndarray):
            return slot.copy()
        return np.append(np.arange(slot or 1, n, slot or 1), n)

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed.

        If the number of requests changes, the old `request_times` no longer fit. The copy then has
        no times, unless you give new ones.
        """
        fields = {**self._fields, **changes}
        if self._fields["request_times"] is None or "request_times" in changes:
            return Instance(**fields)
        times, fields["request_times"] = fields["request_times"], None
        changed = Instance(**fields)
        if changed.n_requests != self.n_requests:
            return changed
        return Instance.unchecked(changed._fields | {"request_times": times})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the instance to one file, in a versioned format that holds no pickle."""
        write_fields(self._fields, options.path("path", path))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Instance":
        """Read a saved instance or a facility-location file."""
        fields = read_fields(file := options.path("instance", path))
        try:
            return Instance(**fields)
        except (InputError, TypeError) as error:
            raise InputError(f"{file}: {error}") from None
        except MemoryError:
            raise InputError(f"{file}: there is not enough memory for this instance") from None

    @classmethod
    def unchecked(cls, fields: dict[str, Any]) -> Self:
        """Internal: make an instance with no checks. Arrays must be valid, C-ordered and correctly typed."""
        Instance._adopt(instance := cls.__new__(cls), fields)
        return instance

    def tables(self) -> Tables:
        """Internal: the arrays for compiled code, which must not write to them."""
        fields, k = self._fields, self.n_stations
        origin, caching = fields["origin_cost"], fields["caching_cost"]
        return Tables(
            fields["retrieval_cost"].reshape(-1, k, k),
            origin.reshape(-1, k) if origin.ndim else origin.repeat(k)[None],
            caching.reshape(-1, k) if caching.ndim else caching.repeat(k)[None],
            fields["sizes"],
            fields["request_stations"],
            fields["request_contents"],
        )


def prefix(instance: Instance, requests: int) -> Instance:
    """A copy of the instance that has only its first `requests` requests."""
    if requests == instance.n_requests:
        return instance
    slot, times = instance.slot, instance.request_times
    return instance.replace(
        request_stations=instance.request_stations[:requests],
        request_contents=instance.request_contents[:requests],
        request_times=None if times is None else times[:requests],
        slot=np.append(slot[slot < requests], requests) if isinstance(slot, np.ndarray) else slot,
    )


def as_instance(instance: Instance | str | os.PathLike[str]) -> Instance:
    """Return the given instance, or load it if a path is given."""
    if not isinstance(instance, Instance | str | os.PathLike):
        raise InputError(
            "instance must be an Instance, such as make_instance() or env.unwrapped.instance, "
            f"or the path of a file, not {type(instance).__name__}"
        )
    return instance if isinstance(instance, Instance) else Instance.load(instance)


def _same(mine: object, theirs: object) -> bool:
    return not isinstance(theirs, np.ndarray) and mine == theirs


def _unpickle(fields: dict[str, Any]) -> Instance:
    """Rebuild a pickled instance. Users' pickles name this function, so it must not move."""
    # Pickles from earlier releases lack the newer fields.
    fields = dict.fromkeys(FIELDS) | {"catalogue": "seen"} | fields
    # Some libraries unpickle arrays as read-only buffers, and numba would compile again for those.
    return Instance.unchecked(
        {
            name: np.require(value, requirements=["C", "A", "W"])
            if isinstance(value, np.ndarray)
            else value
            for name, value in fields.items()
        }
    )
