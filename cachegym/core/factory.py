"""Makes instances from options. Files are read once, and then each seed gives one instance."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from cachegym import validation
from cachegym.instance import Instance, as_instance
from cachegym.options import Options, checked_options, refuse
from cachegym.registration import problem_posed_by
from cachegym.scenarios import SCENARIOS, Scenario
from cachegym.scenarios.capacities import capacities, capacity_warning, finite_defaults
from cachegym.scenarios.parts import Demand
from cachegym.scenarios.presets import DEFAULT_SCENARIO
from cachegym.scenarios.prices import check_price_table, isolated, spread_prices
from cachegym.scenarios.slots import SLOTTED_PRICES, renumbered, slots_of, slotted_defaults
from cachegym.support import limits, notices
from cachegym.support.arrays import Floats
from cachegym.support.errors import InputError, unknown
from cachegym.support.importing import import_attribute
from cachegym.support.randomness import check_seed, restarted

_TRACE_OPTIONS = {
    "where", "head", "sample", "repeats", "times", "split", "train_share", "time_format",
}  # fmt: skip
_FILE_OPTIONS = {"member", "decimal", "encoding", "header", "delimiter"}


def make_instance(seed: int = 0, **options: Any) -> Instance:
    """The instance that `reset(seed=seed)` starts in an environment made with the same options.

    Args:
        seed: a whole number; evaluations count up from 0.
        options: `scenario` and whatever overrides it, such as `stations`, `capacity` or `trace`.
            docs/scenarios.md lists them, as does `cachegym compare --help`.
    """
    return InstanceFactory(options).draw(seed)


class InstanceFactory:
    """Draws the instances of one set of options. It can be pickled, and then needs no file."""

    def __init__(
        self, options: Mapping[str, Any], default_scenario: str = DEFAULT_SCENARIO
    ) -> None:
        given = checked_options(options)
        self.fixed: Instance | None = None
        """The instance that every seed gives, if the option `instance` is set."""
        self.repeatable = False
        """Whether drawing is known to be quick, valid and the same every time."""
        if "instance" in given:
            refuse(given, set(given) - {"instance"}, "an instance is used as it is")
            self.fixed = as_instance(given["instance"])
            return
        scenario = _find_scenario(given.pop("scenario", default_scenario))
        self._built_in = any(scenario is preset for preset in SCENARIOS.values())
        if scenario is SCENARIOS["adversary"]:
            fixed = set(given) - {"height", "capacity", "sizes", "collaboration"}
            refuse(given, fixed, "the adversary scenario is set by height alone")
        elif self._built_in:
            refuse(given, {"height"}, "it belongs to the adversary scenario")
        defaults = checked_options(scenario.defaults)
        if not self._built_in:  # any built-in parts that it uses need values for all options
            unset = SLOTTED_PRICES if "slot" in defaults else {}
            defaults = {**SCENARIOS["paper"].defaults, **unset, **defaults}
        if "capacity" in given:
            defaults = finite_defaults(defaults, given)
        self._options = Options(**{**slotted_defaults(defaults, given), **given})
        if self._options.capacity is not None and not self._options.caching_cost:
            refuse(
                given,
                {"prices"},
                "it varies caching_cost, which is 0 with a capacity unless you give it",
            )
            self._options = dataclasses.replace(self._options, prices="flat")
        self._has_warned = False
        self._rng = np.random.default_rng(0)
        self._scenario = self._with_files(scenario, given)

    def _with_files(self, scenario: Scenario, given: dict[str, Any]) -> Scenario:
        """The scenario with the user's topology and trace in place of its own parts."""
        options = self._options
        if options.trace is None:
            refuse(given, _TRACE_OPTIONS, "it describes a trace, and none is given")
        else:
            refuse(given, {"zipf"}, "the trace sets the popularity")
        if options.topology is None:
            refuse(given, {"neighbors"}, "it links a table of sites, and none is given")
        files = None
        if options.trace is None and options.topology is None:
            refuse(given, {"columns"}, "it describes a trace or a topology, and none is given")
            refuse(given, _FILE_OPTIONS, "it describes a file, and none is given")
        else:
            from cachegym.data.parts import FileParts

            files = FileParts(options, given)
        stations = options.stations or 1
        if files and options.topology is not None:
            part = files.topology()
            stations = len(part.network.distances)
            if given.get("stations", stations) != stations:
                refuse(given, {"stations"}, f"the topology has {stations} stations")
            scenario = dataclasses.replace(scenario, topology=part)
        limits.check_size(stations, options.contents or 1, options.requests or 1)
        if files and options.trace is not None:
            return dataclasses.replace(scenario, demand=files.demand())
        if scenario.prices is spread_prices and options.prices == "content":
            check_price_table(stations, options.contents or 1)
        return scenario

    @property
    def problem(self) -> str:
        """The `problem` of every instance."""
        return self.fixed.problem if self.fixed else problem_posed_by(vars(self._options))

    def sample(self) -> Instance:
        """Any one instance, for callers that need only its shapes."""
        return self.draw(0)

    def draw(self, seed: int) -> Instance:
        """The instance of one seed."""
        seed = check_seed(seed)
        if self.fixed is not None:
            return self.fixed
        scenario, options = self._scenario, self._options
        rng = self._rng if self._built_in else np.random.default_rng(seed)  # for rng.spawn
        network = scenario.topology(restarted(rng, seed, "topology"), options)
        if not self._built_in:
            network = network._replace(distances=validation.checked_distances(network.distances))
        demand = scenario.demand(restarted(rng, seed, "demand"), network, options)
        if not hasattr(demand, "sizes"):
            raise InputError(
                "the scenario's demand must return cachegym.scenarios.Demand(stations, contents, "
                f"sizes), not a {type(demand).__name__}"
            )
        if options.sizes or options.slot:
            demand = _with_equal_sizes(demand, options)
        prices = scenario.prices(restarted(rng, seed, "prices"), network, demand, options)
        slot, about_slots = slots_of(demand, options)
        notes = network.notes + demand.notes + about_slots
        if options.collaboration is False:
            prices = prices._replace(retrieval_cost=isolated(len(network.distances)))
            notes += ("collaboration is off: a station uses only its own cache and the origin",)
        if options.catalogue == "known":
            notes += ("the catalogue is known, so the contents are numbered in a random order",)
        fields: dict[str, Any] = {
            "retrieval_cost": prices.retrieval_cost,
            "origin_cost": prices.origin_cost,
            "caching_cost": prices.caching_cost,
            "sizes": demand.sizes,
            "request_stations": demand.stations,
            "request_contents": demand.contents,
            "capacity": capacities(network, demand, options),
            "slot": slot,
            "swaps": options.swaps,
            "catalogue": options.catalogue or "seen",
            "request_times": _request_times(demand, options),
            "names": network.names,
            "content_names": demand.content_names,
            "positions": network.positions,
            "links": network.links,
            "notes": notes,
        }
        # Built-in parts return arrays of the final dtypes, which nothing changes later. If they are
        # valid for one seed, they are valid for all. So they are checked once, to keep resets fast.
        if not self.repeatable:
            fields = validation.checked(fields, copy=not self._built_in)
            self.repeatable = self._built_in and options.trace is None
            if fields["capacity"] is not None and not self._has_warned:
                self._has_warned = True
                if warning := capacity_warning(
                    fields["capacity"], fields["sizes"], fields["request_contents"]
                ):
                    notices.warn(warning, stacklevel=3)
        if options.catalogue == "known":
            fields = renumbered(fields, restarted(rng, seed, "catalogue"), not self._built_in)
        return Instance.unchecked(fields)


def _request_times(demand: Demand, options: Options) -> Floats | None:
    """The times that the instance keeps: a demand part's own, or a trace's if `times` is set."""
    if options.times and demand.seconds is None:
        raise InputError("times is set, but the trace has no times; name the time in columns")
    if demand.seconds is None or (options.trace is not None and not options.times):
        return None
    if options.times:
        return demand.seconds
    try:
        return validation.checked_times("Demand.seconds", demand.seconds, len(demand.contents))
    except InputError as error:  # not an error, because release 1.2.0 ran such a demand part
        notices.warn(f"the instance has no request_times, because {error}", stacklevel=4)
        return None


def _with_equal_sizes(demand: Demand, options: Options) -> Demand:
    notes = demand.notes
    if not options.sizes:
        notes += ("in time slots every size is set to 1, so capacity counts items",)
    elif notes:  # the earlier notes describe a trace's sizes
        notes += ("sizes is equal, so every size is then set to 1",)
    return demand._replace(sizes=np.ones(len(demand.sizes)), notes=notes)


def _find_scenario(scenario: object) -> Scenario:
    if isinstance(scenario, str) and ":" in scenario:
        scenario = import_attribute(scenario)
    if isinstance(scenario, Scenario):
        return scenario
    if callable(scenario):
        raise InputError(
            "scenario must be a name or a Scenario, not a function. For a demand of your own, give "
            'dataclasses.replace(cachegym.scenarios.SCENARIOS["paper"], demand=function)'
        )
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    return SCENARIOS[scenario]
