"""How policies are measured: which requests count, where the stops are, and which optima are needed."""

import re
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from cachegym.instance import Instance
from cachegym.options import check_time_limit, flag, whole
from cachegym.registration import REGISTERED
from cachegym.support.errors import InputError

DEFAULT_STOPS, MOST_STOPS = 5, 20
_CHARTED_STOPS = 9  # the report draws ratios from 1/256 of the requests


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """The settings of a measurement. They are passed to all code that runs a policy or finds an optimum.

    Attributes:
        warmup: how many of the first requests are served without being counted or paid for. It is a
            number, or a share of all the requests such as "25%".
        anytime: if true, a ratio is the geometric mean of the ratios at the stops. Otherwise it is
            the ratio at the end.
        stops: the number of stops. The last stop is at the end. Each earlier stop has half as many
            counted requests as the next.
        time_limit: the seconds allowed for each optimum, or None for no limit.
    """

    warmup: int | str = 0
    anytime: bool = False
    stops: int = DEFAULT_STOPS
    time_limit: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            warmup=_checked_warmup(self.warmup),
            anytime=flag("anytime", self.anytime),
            stops=whole("stops", self.stops),
            time_limit=check_time_limit(self.time_limit),
        )
        if self.stops > MOST_STOPS:
            raise InputError(f"stops: {self.stops:,} is past the limit of {MOST_STOPS}")

    @classmethod
    def taken_from(cls, settings: dict[str, Any], **defaults: Any) -> "Protocol":
        """Build a protocol from a user's settings, and remove its keys from them.

        Giving `stops` also turns on `anytime`.
        """
        given = defaults | {name: settings.pop(name) for name in PROTOCOL_KEYS if name in settings}
        for name in ("warmup", "stops"):
            if given.get(name, 0) is None:
                del given[name]
        return cls(**given | ({"anytime": True} if "stops" in given else {}))

    @property
    def format(self) -> int:
        """The lowest format of study folders and JSON output that can describe this protocol's `ratio`."""
        return 3 if self.warmup or self.stops != DEFAULT_STOPS else 1 + self.anytime

    def asked_warmup(self, instance: Instance) -> int:
        """The warm-up as a number of an instance's requests."""
        if isinstance(self.warmup, str):
            return round(instance.n_requests * float(self.warmup[:-1]) / 100)
        return self.warmup

    def warmup_of(self, instance: Instance) -> int:
        """The number of an instance's requests that are not counted, rounded up to whole slots."""
        if not self.warmup:
            return 0
        if reason := REGISTERED[instance.problem].why_no_warmup:
            raise InputError(f"warmup: {reason}")
        n, asked, requests = instance.n_requests, self.warmup, self.asked_warmup(instance)
        if (requests := _rounded_up(instance, [requests])[0] if requests else 0) >= n:
            rounded = ", rounded up to whole slots," * (instance.slot is not None)
            raise InputError(
                f"warmup: {asked}{rounded} leaves none of the {n:,} requests to be counted"
            )
        return requests

    def ends(self, instance: Instance, shares: tuple[tuple[int, int], ...]) -> list[int]:
        """How many requests have been served after each share (p, q) of the counted ones, rounded up."""
        start = self.warmup_of(instance)
        return _rounded_up(
            instance, [start - (start - instance.n_requests) * p // q for p, q in shares]
        )

    @property
    def prefixes(self) -> tuple[tuple[int, int], ...]:
        """The shares of the counted requests at which costs are recorded.

        These are the stops. With `anytime`, earlier shares are added for the report's chart.
        """
        count = max(self.stops, _CHARTED_STOPS * self.anytime)
        return tuple((1, 2**halvings) for halvings in reversed(range(count)))

    @property
    def stop_names(self) -> list[str]:
        """The stops as shares of the counted requests: 1/16, ..., 1/1."""
        return [f"{p}/{q}" for p, q in self.prefixes[-self.stops :]]

    def stops_of(self, instance: Instance) -> list[int]:
        """How many requests have been served at each of the `prefixes`."""
        return self.ends(instance, self.prefixes)

    def solved_prefixes(self, instance: Instance) -> list[int]:
        """The lengths of the prefixes whose optima are needed. The last is the whole instance."""
        return self.stops_of(instance) if self.anytime else [instance.n_requests]


PROTOCOL_KEYS = tuple(field.name for field in fields(Protocol))


def _rounded_up(instance: Instance, served: list[int]) -> list[int]:
    """Round each number of requests up to the end of its slot."""
    if instance.slot is None:
        return served
    ends = instance.slot_ends
    return ends[ends.searchsorted([min(each, instance.n_requests) for each in served])].tolist()


def _checked_warmup(value: Any) -> int | str:
    """The warm-up as a number, or as a percentage in a standard form. Either may be given as text."""
    if isinstance(value, str) and re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e-\d+)?\s*%\s*", value):
        if (share := float(value.strip()[:-1])) < 100:
            return f"{share:.15g}%" if share else 0
    elif isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    elif isinstance(value, Real) and not isinstance(value, bool) and value >= 0 == value % 1:  # type: ignore[operator]
        return int(float(value))
    raise InputError(
        f'warmup must be a whole number of requests, or a share below 100% such as "25%", not {value!r}'
    )
