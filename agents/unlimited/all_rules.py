"""The list of compiled rules, and the function that calls one by its number for stepping and replay."""

from cachegym.agents.unlimited.baselines.eager import eager
from cachegym.agents.unlimited.baselines.forecast import forecast
from cachegym.agents.unlimited.baselines.meyerson import meyerson
from cachegym.agents.unlimited.baselines.simple import always, never, random
from cachegym.agents.unlimited.baselines.ski_rental import ski_rental
from cachegym.agents.unlimited.potential import potential
from cachegym.agents.unlimited.rule import Request
from cachegym.agents.unlimited.scorer import learned
from cachegym.core.scalars import HORIZON, KEY
from cachegym.support.arrays import Floats, Observation
from cachegym.support.compiling import inline, kernel, switch
from cachegym.unlimited.dynamics import Content

RULES = (potential, ski_rental, meyerson, never, always, random, eager, forecast, learned)

NUMBERS = {rule.name: number for number, rule in enumerate(RULES)}
_first, _any = RULES[0].decide, switch([rule.decide for rule in RULES])


@inline
def decide(
    number: int,
    parameters: Floats,
    content: Content,
    scalars: Floats,
    station: int,
    time: int,
    scratch: tuple[Observation, Floats],
) -> tuple[int, int]:
    """The decision of rule `number`. Rule 0 is inlined into the caller. The others are compiled once."""
    request = Request(
        station, time, int(scalars[HORIZON]), int(scalars[KEY]), scalars, parameters, *scratch
    )
    return _first(content, request) if number == 0 else _decide_other(number, content, request)


@kernel
def _decide_other(number: int, content: Content, request: Request) -> tuple[int, int]:
    return _any(number, (content, request))
