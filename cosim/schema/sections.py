"""The schema of a scenario file."""

from datetime import date, datetime
from operator import attrgetter
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from cosim import input_limits
from cosim.schema.elements import (
    Amount,
    DcLine,
    Event,
    Fuel,
    Hours,
    Limit,
    Line,
    Load,
    Name,
    Names,
    Number,
    Penalty,
    Positive,
    Renewable,
    Reserve,
    Section,
    Series,
    Share,
    Signed,
    Store,
    TableFile,
    Text,
    Unit,
)
from cosim.schema.times import day_comes_first, order_is_open, parse_time

STEPS_MIN = (5, 10, 15, 20, 30, 60)
Horizon = Annotated[int, Field(ge=1, le=input_limits.HORIZON_H)]
Count = Annotated[int, Field(ge=0, le=10_000)]
Multiple = Annotated[float, Field(gt=0, le=10)]  # a larger one is a per cent figure


def _is_a_step(minutes: int) -> int:
    if minutes not in STEPS_MIN:
        raise ValueError("a step must divide the hour. Give 5, 10, 15, 20, 30 or 60")
    return minutes


class BusDetails(Section):
    """What the AC power flow and the map need of a bus."""

    base_kv: Positive | None = None
    """Its voltage level, for `results.network`. Default: 100."""
    reference: bool | None = None
    """True: while a unit runs here, it supplies its island's losses in `checks.ac`. Default: where most MW runs."""
    v_set_pu: Positive | None = None
    """Voltage that the plant here holds, within its Mvar. Default: 1."""
    v_min_pu: Amount = 0.9
    """Lowest voltage that passes."""
    v_max_pu: Positive = 1.1
    """Highest voltage that passes."""
    load_mvar_per_mw: Number = 0
    """Reactive load for each MW of load."""
    load_mvar: Signed | None = None
    """More reactive load. `load_profile` and `scale.load` apply to it."""
    condenser_mvar: tuple[Number, Number] | None = None
    """[least, most] that plant with no MW gives. Default: unlimited at a bus that has `v_set_pu` and no unit."""
    shunt_mvar: Number = 0
    """Reactive power that shunts give at 1 pu."""
    shunt_mw: Number | None = None
    """The part of its load that shunts draw at 1 pu. In the AC power flow it follows the voltage squared."""
    x: Number | None = None
    """Position on the map."""
    y: Number | None = None
    """Position on the map."""


class GridSection(Section):
    """Inline buses and lines, or a `file`, or a `builtin` case. Left out: one bus, named 1."""

    file: Text | None = None
    """A MATPOWER, pandapower, PSS/E, pglib-uc, UnitCommitment.jl or Egret file, or a PyPSA or RTS-GMLC folder."""
    builtin: Name | None = None
    """One of pandapower's networks, such as case118, or rts_gmlc from the `rts` extra."""
    as_operated: bool | None = None
    """For RTS-GMLC: hot, warm and cold starts, and a notice for each unit. Default: true with `set: history`, and
    in steps."""
    reserves: bool = False
    """For RTS-GMLC and Prescient: read the folder's reserve products. Left out, those of Prescient are read."""
    ignore: list[Name] = []
    """What the file says, cosim cannot model, and the run is to go on without. The message that stops names each."""
    base_mva: Positive = 100
    """The base of per-unit values."""
    buses: list[Name] | None = None
    """Bus names."""
    lines: list[Line] = []
    """AC lines and transformers."""
    dc_lines: list[DcLine] = []
    """DC lines."""
    bus_details: dict[Name, BusDetails] = {}
    """By bus name."""


class Additions(Section):
    """Elements that join those of the grid's file."""

    units: list[Unit] = []
    """More units."""
    storage: list[Store] = []
    """More stores."""
    loads: list[Load] = []
    """More loads."""
    renewables: list[Renewable] = []
    """More renewables."""
    limits: list[Limit] = []
    """More limits."""


class Synthetic(Section):
    """Made-up data for a grid that has none, by the rules in docs/inputs.md."""

    load_peak: Positive | None = None
    """Gives the loads a daily shape whose peak is this many times their value."""
    wind_farms: Count = 0
    """Number of wind farms."""
    wind_share: Annotated[float, Field(ge=0, le=3)] = 0.3
    """Their forecast energy as a share of the load's."""
    curtailable: bool = True
    """False: all that the farms give must be taken, as in the paper."""
    batteries: Count = 0
    """Number of batteries."""
    battery_mw: Positive = 50
    """Power of each."""
    battery_hours: Positive = 4
    """Hours that each can discharge at full power."""
    min_output_share: Share = 0
    """Raises `p_min_mw` of the file's units to this share of `p_max_mw`."""
    no_load_share: Share = 0
    """Gives the file's units a no-load cost of this share of their cost at full output."""
    line_limit_margin: Positive | None = None
    """Replaces all line limits by this many times the flow at peak load without renewables."""


class Scale(Section):
    """Factors for what-if studies."""

    wind: Amount = 1
    """Capacity and series of the renewables of kind wind."""
    renewables: Amount = 1
    """Capacity and series of all renewables."""
    load: Amount = 1
    """All loads."""
    storage: Amount = 1
    """Power and energy of all stores."""
    line_limits: Positive = 1
    """Limits of all AC lines."""
    fuel_cost: dict[Name, Amount] = {}
    """By the label `fuel`: that fuel's price, and the running costs of its units, with or without a heat rate."""


class UncertaintySection(Section):
    """The set that a robust plan must survive. Given bounds come first, then `deviation`, then `coverage`."""

    set: Literal["box", "budget", "history"] = "box"
    """The shape of each hour's set. `history` is fitted to the past errors of all sources together, for each plan."""
    reliability: Annotated[float, Field(ge=0.5, le=0.999)] = 0.99
    """With `set: history`: the share of hours, or of steps, that the set is to hold."""
    swing_mw: Amount | None = None
    """In steps, with a box or a budget: the most that the net load moves in one step. Default: anywhere in the set."""
    total_shortfall_mw: Series | None = None
    """With a box or a budget: the most by which load less renewables, in total, is over its forecast."""
    budget: Amount | None = None
    """With `set: budget`: how many sources may be fully off their forecast in one hour."""
    deviation: Share | None = None
    """Bounds of renewables, as a share of the forecast."""
    load_deviation: Share | None = None
    """Bounds of loads, as a share of the forecast."""
    coverage: Annotated[float, Field(gt=0, le=1)] | None = None
    """Fit each source's bounds to hold this share of its forecast errors before `start`. RTS-GMLC default: 0.6."""
    history_days: Annotated[int, Field(ge=2, le=3660)] = 60
    """How far back the fit looks."""
    time_correlation: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """Of drawn errors, from one hour to the next."""
    site_correlation: Share = 0.5
    """Of drawn errors, between two renewables or two loads."""


class PenaltiesSection(Section):
    """Prices per MWh, in the currency of the costs."""

    shed_per_mwh: Penalty | None = None
    """Load that is not served. Default: 5,000, times the power of 1,000 in which a typical MWh costs under 1,000.
    With a grid file whose dearest MWh costs a fifth of that or more: ten times that cost."""
    surplus_per_mwh: Penalty | None = None
    """Output that can be neither used nor curtailed. Default: the same."""
    overload_per_mwh: Penalty | None = None
    """Flow past a line's limit. Default: ten times `shed_per_mwh`, so that load which the lines cannot bring counts
    as lost."""
    curtail_per_mwh: Amount = 0
    """Curtailed renewable output."""
    final_energy_per_mwh: Penalty | None = None
    """Energy under `final_mwh` at a plan's end, or under a minimum. Default: a fifth of `shed_per_mwh`."""
    security_per_mwh: Penalty | None = None
    """Flow past a limit after a loss, or lost output not replaced. Default: half the lowest of the first three."""


class Security(Section):
    """The loss of any one of these lines or units is survived, in the plan, the dispatch and the proof."""

    lines: Names = "all"
    """AC lines. One whose loss would cut off buses is left out."""
    rating: Multiple = 1
    """Limits after a loss, as a multiple of `limit_mw`. A line's `emergency_mw` comes first."""
    units: Names = []
    """The other units and the stores can replace each of them. With `lines: []`, only units are guarded."""
    within_min: Annotated[float, Field(gt=0, le=1440)] = 10
    """The time in which a unit is replaced. It counts as one step of dispatch at most."""


class OperatorSection(Section):
    """Who plans, and when. The operator's own options stand beside these keys."""

    model_config = ConfigDict(extra="allow")

    name: Name = "radp"
    """An installed operator, or path/to/file.py:Class."""
    horizon_h: Horizon | None = None
    """Hours that a plan covers. Default: all if one plan does, else 12 past the next plan and at least 24."""
    replan_every_h: Horizon | None = None
    """Default: 24, or `horizon_h` if that is less or covers the whole run."""
    proof_h: Horizon | None = None
    """The first hours of each plan, which are committed unit by unit and proved. The others only guide them.
    `deterministic` commits all. Default: all; in a rolling run with `set: history`, `replan_every_h` plus
    the longest notice, or plus 4."""
    replan_on_miss: bool | None = None
    """Plan again after an hour outside the set. Default: true in a rolling run with `set: history`."""
    replan_on_event: bool = True
    """Plan again as soon as an unannounced outage begins."""
    narrow_set: bool = False
    """Centre and narrow each later plan's set on the errors of the hour before."""


class Segments(Section):
    """A long run in parts that go side by side, with `--jobs` or `--scheduler`."""

    length_h: Annotated[int, Field(ge=1, le=input_limits.HOURS)] = 336
    """Hours that each segment keeps: a multiple of `replan_every_h`."""
    warm_up_h: Annotated[int, Field(ge=0, le=input_limits.HOURS)] = 48
    """Hours that are played before each, and thrown away."""


class AcAllowance(Section):
    """With `physics: ac`: by how much the plan's linear model may miss, while its guarantee holds."""

    losses: Share = 0.25
    """Share of each hour's expected losses. A given set adds how far they move between its ends."""
    ratings: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    """Share of each line's rating."""


class Checks(Section):
    """Grid checks beyond the DC flows. Their findings are logged and cost nothing."""

    ac: bool = False
    """An AC power flow of each DC dispatch: voltages, Mvar, loading and losses."""
    n_minus_1: bool = False
    """Each hour's flows after the loss of any one line."""
    n_minus_1_rating: Multiple = 1
    """Limits after a loss, as a multiple of `limit_mw`."""


class UnitState(Section):
    """A unit as an earlier run left it."""

    clock_h: Number
    """Hours on (+) or off (-)."""
    mw: Number
    """Its last output."""
    planned_on: Annotated[str, Field(pattern="^[01]*$")] = ""
    """For each coming hour, 1 if the last plan had it on. Only those starts need no notice."""
    due_steps: Count = 0
    """If it has been called: in how many steps it is on."""


class SoFar(Section):
    """What earlier runs have had of the period in which this one begins."""

    total: Number
    """Their sum."""
    share: Share
    """Their share of the period."""


class Beginning(Section):
    """The end of an earlier run. cosim writes the keys from `after_h` on, in place of the folder."""

    run_folder: Text | None = None
    """Of a finished run. `begin_from: FOLDER` is short for this."""
    repaired: list[Name] = []
    """The elements whose outage at the folder's end is over."""
    after_h: Hours = 0
    """The hours of all earlier runs."""
    units: dict[Name, UnitState] = {}
    """In place of `initial_h` and `initial_mw`."""
    stored_mwh: dict[Name, Amount] = {}
    """In place of `initial_mwh`."""
    energy: dict[Name, SoFar] = {}
    """By unit, for its `energy_period`."""
    limits: dict[Name, SoFar] = {}
    """By limit, for its `period`."""
    errors: dict[Name, Number] = {}
    """By source, for `narrow_set`: its last error, as a share of the way to its bound."""


class ScenarioFile(Section):
    """A cosim scenario."""

    version: Annotated[int, Field(ge=1, le=1)] = 1
    """The version of this format."""
    extends: Text | None = None
    """A scenario file to start from. Mappings are merged; lists and values replace, but `add` joins."""
    description: str | None = None
    """Shown in the report."""
    currency: Annotated[Name, Field(max_length=20)] | None = None
    """A label for money in the report, such as EUR. Nothing is converted."""
    start: datetime | None = None
    """When hour 1 begins. A date alone means midnight."""
    begin_from: Beginning | None = None
    """The folder of the run that ends as this one starts. The units, stores, limits, outages and history go on."""
    clock_changes: dict[Annotated[int, Field(ge=2)], Annotated[float, Field(ge=-2, le=2)]] | None = None
    """{hour: hours by which the clocks go forward as it begins}, for the calendar of `energy_period`. Default: as the
    series files have them, by their `timezone` or their stamps' offsets."""
    hours: Annotated[int, Field(ge=1, le=input_limits.HOURS)] = 24
    """Simulated hours."""
    dispatch_every_min: Annotated[int, AfterValidator(_is_a_step)] = 60
    """The length of a step of dispatch: 5, 10, 15, 20, 30 or 60. Plans stay hourly."""
    seed: Annotated[int, Field(ge=0)] = 1
    """Of everything that is drawn."""
    grid: GridSection = GridSection()
    """The network."""
    units: list[Unit] | None = None
    """Replaces the units of the grid's file."""
    storage: list[Store] | None = None
    """Replaces the stores of the grid's file."""
    loads: list[Load] | None = None
    """Replaces the loads of the grid's file."""
    renewables: list[Renewable] | None = None
    """Replaces the renewables of the grid's file."""
    fuels: dict[Name, Fuel] = {}
    """By the units' label `fuel`. Each key replaces that of the grid file's fuel."""
    co2_price_per_t: Series | None = None
    """It is part of the units' costs, and so of prices."""
    add: Additions = Additions()
    """More elements. They join those of the scenario that this one extends, and replace any of the same name."""
    unit_table: TableFile | None = None
    """A table with a `name` column and any keys of a unit. Its cells replace those units' values."""
    load_profile: Series | None = None
    """Multiplies the bus loads of the grid's file, hour by hour."""
    synthetic: Synthetic = Synthetic()
    """Made-up data."""
    edits: dict[str, Any] = {}
    """Single values of elements from a file, as `units.G3.p_max_mw: 80` or `grid.lines.L7.limit_mw: 50`."""
    scale: Scale = Scale()
    """What-if factors."""
    uncertainty: UncertaintySection = UncertaintySection()
    """The set."""
    reserve_mw: Series | None = None
    """Spinning reserve that `deterministic` holds, in place of its default shares."""
    reserves: list[Reserve] = []
    """Reserve products, for every operator."""
    limits: list[Limit] = []
    """Your own rules: interfaces, inertia, shared connections, and caps on CO2 or fuel."""
    security: Security | None = None
    """N-1 security as a constraint."""
    market: Literal["real_time", "two_settlement"] = "real_time"
    """With `two_settlement`, the forecast's dispatch is paid at its own prices, and the difference at real-time
    ones."""
    actuals: Literal["given", "forecast"] = "given"
    """With `forecast`, every source comes as forecast, for a production-cost study."""
    penalties: PenaltiesSection = PenaltiesSection()
    """Prices of violations."""
    operator: OperatorSection = OperatorSection()
    """The operator."""
    segments: Segments | None = None
    """Cuts a long run into parts that go side by side."""
    events: list[Event] = []
    """Outages."""
    draw_outages: bool = False
    """Also draw unannounced outages from each element's `outage_rate`."""
    physics: Literal["dc", "ac"] = "dc"
    """With `ac`, the AC power flow is the grid: its losses are supplied and priced, and ratings are in MVA."""
    ac_allowance: AcAllowance | None = None
    """It has no effect with `physics: dc`."""
    checks: Checks = Checks()
    """More grid checks."""

    @property
    def per_hour(self) -> int:
        """The steps in an hour."""
        return 60 // self.dispatch_every_min

    @property
    def has_ac(self) -> bool:
        """Whether each dispatch gets an AC power flow."""
        return self.checks.ac or self.physics == "ac"

    def elements(self, section: str) -> list[Any]:
        """The list of this section, such as units or grid.lines."""
        items: list[Any] = attrgetter(section)(self)
        return items

    @property
    def sources(self) -> list[Any]:
        """In the order of a realisation."""
        return self.elements("renewables") + self.elements("loads")

    @field_validator("begin_from", mode="before", json_schema_input_type=Text | Beginning | None)
    @classmethod
    def _read_folder(cls, value: Any) -> Any:
        return {"run_folder": value} if isinstance(value, str) else value

    @field_validator("start", mode="before")
    @classmethod
    def _read_start(cls, value: Any) -> Any:
        if value is None or isinstance(value, datetime):
            return value
        text = value.isoformat() if isinstance(value, date) else str(value)
        if order_is_open(text):
            raise ValueError("it may have the day or the month first. Write the year first, as in 2024-03-25")
        try:
            return parse_time(text, day_comes_first(text) is not False)
        except ValueError:
            raise ValueError("it should be a date such as 2024-03-25, or a time such as 2024-03-25T06:00") from None


# The keys of a unit whose lists are no hourly series of numbers.
UNIT_LISTS = ("cost_curve", "cost_curves", "startup_costs", "fuel_curve", "startup_fuels", "regulating_mw")
ELEMENT_LISTS = ("units", "storage", "loads", "renewables", "grid.lines", "grid.dc_lines", "reserves", "limits")
