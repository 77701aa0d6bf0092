"""The schema of a scenario's elements: lines, units, stores, loads, renewables and events."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, PrivateAttr, Tag, model_validator
from pydantic import ModelWrapValidatorHandler as Handler

from cosim.schema.origins import Located, Origin

LARGEST = 1e9
LONG_H = 1000  # the initial_h of a unit whose last start or stop no longer matters
CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def _is_one_line(name: str) -> str:
    if CONTROL_CHARACTER.search(name):
        raise ValueError("a name cannot hold a line break, a tab or another control character. Take that out")
    return name


Text = Annotated[str, Field(min_length=1)]
Name = Annotated[Text, AfterValidator(_is_one_line)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
Penalty = Annotated[float, Field(gt=0, le=LARGEST**2)]
Hours = Annotated[int, Field(ge=0, le=1_000_000)]
RunHour = Annotated[int, Field(ge=-1_000_000, le=1_000_000)]


class Section(BaseModel):
    """A mapping of the scenario file. It remembers where it was written, for messages."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )
    _origins: dict[str | None, Origin] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_origin(cls, data: Any, handler: Handler[Self]) -> Self:
        section = handler(data)
        if isinstance(data, Located):
            section._origins = {None: data.origin} | data.origins
        return section

    def origin(self, key: str | None = None) -> Origin | None:
        return self._origins.get(key) or self._origins.get(None)


class TableFile(Section):
    """A table in a CSV, Excel or Parquet file."""

    file: Text
    """Path, relative to the scenario file."""
    sheet: str | None = None
    """Excel sheet. Needed if several have the column."""
    encoding: str | None = None
    """Code page of a CSV file that is neither Unicode nor Windows-1252, such as cp1250."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark. Needed if the file leaves it open, as in 1,234."""


class SeriesFile(TableFile):
    """A column of a table. Rows are picked by `start`, and finer rows are averaged to the hours or the steps."""

    column: Text
    """Header of the values. Letter case and spaces do not matter."""
    where: dict[Text, Text] | None = None
    """{header: value}, for a file with rows of its own for each zone or plant. Only the rows that match are read."""
    issued: str | None = None
    """For a forecast or its bounds: header of the times at which the rows were issued. A plan sees the newest."""
    time_column: str | None = None
    """Header of the time stamps. Default: the column that holds dates."""
    day_first: bool | None = None
    """Whether 01/02/2024 is 1 February. Needed if the file leaves it open."""
    timezone: str | None = None
    """Zone, such as Europe/Berlin, of stamps and of a `start` that have no offset."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval. Default: as its header says, else the start."""
    gaps: Literal["error", "interpolate"] = "error"
    """What to do with missing rows and empty cells."""
    repeats: Literal["error", "first", "mean"] = "error"
    """What to do with a repeated stamp."""
    factor: Positive = 1
    """Multiplies the values, as from per unit to MW. Left out, a unit in the header is converted."""
    missing: list[Number | Text] = []
    """More ways in which this file writes a gap, beside words and -999."""


def _divides_the_hour(minutes: int) -> int:
    if minutes < 1 or 60 % minutes:
        raise ValueError("it should divide the hour, as 5, 15 and 30 do")
    return minutes


class StepValues(Section):
    """A series with more than one value an hour."""

    every_min: Annotated[int, AfterValidator(_divides_the_hour)]
    """Minutes from one value to the next. It divides the hour."""
    values: list[Amount | None]
    """From the start on. A past ends at the start, and only it may have null for a gap."""


def _series_form(value: Any) -> str:
    if isinstance(value, StepValues) or (isinstance(value, dict) and {"every_min", "values"} & value.keys()):
        return "<steps>"
    return "<file>" if isinstance(value, dict | SeriesFile) else "<list>" if isinstance(value, list) else "<number>"


def _one_or_list(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<number>"


Series = Annotated[
    Annotated[Amount, Tag("<number>")]
    | Annotated[list[Amount], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[StepValues, Tag("<steps>")],
    Discriminator(_series_form),
]

Signed = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[list[Number], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[StepValues, Tag("<steps>")],
    Discriminator(_series_form),
]
Schedule = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[list[Number | None], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[StepValues, Tag("<steps>")],
    Discriminator(_series_form),
]
Rating = Annotated[
    Annotated[Positive, Tag("<number>")]
    | Annotated[list[Positive], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[StepValues, Tag("<steps>")],
    Discriminator(_series_form),
]
Gain = Annotated[float, Field(ge=0.001, le=10)]
Efficiency = Annotated[
    Annotated[Gain, Tag("<number>")] | Annotated[list[Gain], Tag("<list>")] | Annotated[SeriesFile, Tag("<file>")],
    Discriminator(lambda value: _series_form(value).replace("<steps>", "<file>")),
]
Switch = Annotated[
    Annotated[bool, Tag("<number>")] | Annotated[list[bool], Tag("<list>")] | Annotated[SeriesFile, Tag("<file>")],
    Discriminator(lambda value: _series_form(value).replace("<steps>", "<file>")),
]
Names = Annotated[
    Annotated[Literal["all"], Tag("<all>")] | Annotated[list[Name], Tag("<list>")],
    Discriminator(
        lambda value: "<list>" if isinstance(value, list) else "<all>" if value == "all" else None,
        custom_error_type="names",
        custom_error_message="it should be all, or a list of names in square brackets",
    ),
]
Past = Annotated[
    Annotated[list[Amount | None], Tag("<list>")]
    | Annotated[SeriesFile, Tag("<file>")]
    | Annotated[StepValues, Tag("<steps>")],
    Discriminator(lambda value: _series_form(value).replace("<number>", "<list>")),
]


class Element(Section):
    name: Name
    """Unique among elements of its kind."""
    outage_rate: Annotated[float, Field(ge=0, lt=1)] = 0
    """Share of the time out of service, used with `draw_outages`."""
    repair_h: Positive = 24
    """Length of a drawn outage."""


class Line(Element):
    """An AC line or a transformer."""

    from_bus: Name
    """Flows count as positive from this bus, which also has the tap."""
    to_bus: Name
    """The other end."""
    x_pu: Number
    """Reactance on `base_mva`. Not 0."""
    limit_mw: Rating | None = None
    """Left out: unlimited."""
    emergency_mw: Rating | None = None
    """Its limit after the loss of another line. Default: `security.rating` times `limit_mw`."""
    circuits: Annotated[float, Field(ge=1, le=1000)] = 1
    """How many like circuits it stands for. Its reactance and limits are those of all together. `security` and
    `checks.n_minus_1` lose one of them; an outage takes all."""
    tap: Positive = 1
    """Off-nominal turns ratio."""
    shift_deg: Number = 0
    """Phase shift."""
    in_service: bool = True
    """False for an open branch."""
    r_pu: Number = 0
    """Resistance, for the AC power flow."""
    b_pu: Number = 0
    """Charging susceptance, with half at each end."""
    g_pu: Number | None = None
    """Conductance to ground, likewise, as for a transformer's iron loss."""
    ac_x_pu: Number | None = None
    """Reactance in the AC power flow, where a file's DC model has another. Default: `x_pu`."""
    angle_min_deg: Number | None = None
    """Least angle of the from bus over the other."""
    angle_max_deg: Number | None = None
    """Most angle of the from bus over the other."""


class DcLine(Element):
    """A controllable link. Its flow is what leaves the from bus. One with losses or costs that can flow backwards
    becomes two one-way links: NAME, and NAME (reverse)."""

    from_bus: Name
    """Flows count as positive from this bus."""
    to_bus: Name
    """The other end."""
    limit_mw: Positive
    """In either direction."""
    min_mw: Signed | None = None
    """Least flow; 0 for a one-way link. Default: minus `limit_mw`."""
    max_mw: Signed | None = None
    """Most flow. Default: `limit_mw`."""
    fixed_mw: Schedule | None = None
    """A set-point for the flow, with null in the hours that are free."""
    efficiency: Efficiency = 1.0
    """MW that arrive for each MW that is sent, either way."""
    cost_per_mwh: Signed = 0.0
    """For each MWh that is sent, either way."""
    reverse_of: Name | None = None
    """The one-way link whose way back this one is. It shares that one's outages, and they never flow at once."""
    in_service: bool = True
    """False: it carries nothing."""


class Unit(Element):
    """A generator. With negative output, it is also an export, or a load that stops at a price."""

    bus: Name = "1"
    """Where it feeds in."""
    p_min_mw: Signed = 0.0
    """Least output while on. A unit that can go below 0 is always on."""
    p_max_mw: Signed
    """Most output. An hour in which it is under `p_min_mw` is a planned outage."""
    fixed_mw: Schedule | None = None
    """Output that is given, with null in the hours that are free. The unit is then always on."""
    energy_limit_mwh: Amount | None = None
    """Most output in each `energy_period`."""
    energy_min_mwh: Amount | None = None
    """Least output in each `energy_period`."""
    energy_period: Literal["run", "day", "week", "month"] = "run"
    """By the calendar, with weeks from Monday. A part of one has the whole limit, and its share of the minimum."""
    cost_per_mwh: Signed | None = None
    """Give this, `cost_curve` or a heat rate, to which either adds. For negative output, it is what the unit pays."""
    cost_curve: list[tuple[Number, Number]] | None = None
    """[[MW, cost per hour], ...], convex, spanning `p_min_mw` to `p_max_mw`."""
    cost_curves: list[list[tuple[Number, Number]]] | None = None
    """Instead of `cost_curve`: one for each hour, spanning that hour's limits."""
    no_load_cost_per_h: Signed = 0.0
    """Added in each hour on: the stand-by cost."""
    startup_cost: Series = 0.0
    """Cost of a start."""
    startup_costs: list[tuple[Hours, Amount]] | None = None
    """Instead of `startup_cost`: [[least hours off, cost], ...], both rising."""
    shutdown_cost: Series = 0.0
    """Cost of a stop, other than by an outage."""
    ramp_up_mw_per_h: Amount | None = None
    """Left out: unlimited."""
    ramp_down_mw_per_h: Amount | None = None
    """Left out: unlimited."""
    startup_limit_mw: Amount | None = None
    """Most output in the first hour or step on. Default: the greater of `p_min_mw` and the ramp up in that time."""
    shutdown_limit_mw: Amount | None = None
    """Most output in the last hour or step on. Default: the greater of `p_min_mw` and the ramp down in that time."""
    min_up_h: Hours = 1
    """Least hours on after a start."""
    min_down_h: Hours = 1
    """Least hours off after a stop."""
    must_run: Switch = False
    """On in every hour without an outage, or in the hours in which a series is true or 1."""
    must_rest: Switch = False
    """Off in the hours in which a series is true or 1. Unlike an outage, it stops as it would by choice."""
    regulating_mw: tuple[Amount, Amount] | None = None
    """[low, high]: while it holds `regulation`, its output with all of its reserve lies in this range."""
    initial_h: RunHour | None = None
    """Hours on (+) or off (-) before hour 1. Default: long on if `must_run` or `initial_mw` > 0, else long off."""
    initial_mw: Number | None = None
    """Output before hour 1, within a ramp of its limits. Left out on a running unit: hour 1 has no ramp limit."""
    co2_t_per_mwh: Amount | None = None
    """Emission rate. Default: the `co2_t` of the fuel that it burns."""
    fuel: Name | None = None
    """A label, such as coal or gas. The report stacks generation by it. With a heat rate, it names one of `fuels`."""
    fuel_per_mwh: Series | None = None
    """Its heat rate, in the fuel's own unit, such as MMBtu."""
    fuel_curve: list[tuple[Number, Amount]] | None = None
    """Instead of `fuel_per_mwh`: [[MW, fuel per hour], ...], convex, spanning `p_min_mw` to `p_max_mw`."""
    startup_fuel: Amount = 0
    """Fuel that a start burns. Its cost adds to `startup_cost`."""
    startup_fuels: list[tuple[Hours, Amount]] | None = None
    """Instead of `startup_fuel`: [[least hours off, fuel], ...], both rising."""
    notice_h: Hours | None = None
    """0: dispatch may start and stop it. N: a later plan cannot start it in its first N hours, unless the plan
    before had it on. Left out: any plan may start it at once, and dispatch never does."""
    start_min: Annotated[float, Field(ge=0, le=120)] = 0
    """With `notice_h: 0`: minutes from a call to its first step on, rounded up to steps. By the hour, it only decides
    what the unit holds while it rests."""
    q_min_mvar: Number | None = None
    """Least reactive power while on. Left out: unlimited."""
    q_max_mvar: Number | None = None
    """Most reactive power while on. Left out: unlimited. If both are equal, it gives that, and holds no voltage."""
    in_service: bool = True
    """False: it is off for the whole run, even if it must run."""

    @property
    def has_heat_rate(self) -> bool:
        return self.fuel_per_mwh is not None or self.fuel_curve is not None

    @property
    def burns_fuel(self) -> bool:
        return self.has_heat_rate or bool(self.startup_fuel or self.startup_fuels)


class Fuel(Section):
    """Both are for one unit of the fuel, such as an MMBtu."""

    price: Signed = 0.0
    """It reaches the units that have a heat rate."""
    co2_t: Number | None = None
    """Tonnes that it gives off."""


class Store(Element):
    """A battery or other store."""

    bus: Name = "1"
    """Where it is connected."""
    charge_mw: Amount
    """Most power taken from the grid."""
    discharge_mw: Amount
    """Most power given to the grid."""
    capacity_mwh: Amount
    """Most stored energy."""
    min_mwh: Series = 0.0
    """Least stored energy. A series holds as each hour ends."""
    max_mwh: Series | None = None
    """Most stored energy as each hour ends, where that is under `capacity_mwh`."""
    empty_mwh: Amount | None = None
    """The level from which losses and reserve count, and at which it may begin. Default: the lowest `min_mwh`."""
    initial_mwh: Amount | None = None
    """Default: halfway between `min_mwh` and `capacity_mwh`."""
    final_mwh: Amount | None = None
    """Least energy at the end of each plan. Default: `initial_mwh`."""
    cyclic: bool = False
    """True: the run ends with `initial_mwh`, which by default is the level that suits the first plan's forecast."""
    charge_efficiency: Annotated[float, Field(gt=0, le=1)] = 1
    """Share of the power taken that is stored."""
    discharge_efficiency: Annotated[float, Field(gt=0, le=1)] = 1
    """Share of the energy drawn that reaches the grid."""
    standing_loss_per_h: Annotated[float, Field(ge=0, le=0.99)] = 0
    """Share of the energy above `empty_mwh` that is lost in each hour."""
    inflow_mw: Series | None = None
    """Energy that comes in by itself. Any part of it can be spilled."""
    cost_per_mwh: Number = 0
    """For each MWh of discharge."""
    charge_cost_per_mwh: Number = 0
    """For each MWh of charge."""
    q_min_mvar: Number | None = None
    """Least reactive power. Default: 0."""
    q_max_mvar: Number | None = None
    """Most reactive power. Default: 0."""
    in_service: bool = True
    """False: it has no power and no energy."""


class Issues(Section):
    """A forecast as it was issued again and again. The lists are the columns of a table. Before hour 1 come 0, -1..."""

    known_from: list[RunHour]
    """The first hour whose plan may see the row."""
    hour: list[RunHour]
    """The hour that it is for."""
    mw: list[Amount]
    """The forecast."""
    low_mw: list[Amount] | None = None
    """Default: as for the source."""
    high_mw: list[Amount] | None = None
    """Likewise."""
    steps_mw: list[Amount] | None = None
    """The forecast within the hour: the same number of values for each row in turn."""

    @model_validator(mode="after")
    def _has_whole_rows(self) -> Self:
        columns: list[list[Any]] = [self.known_from, self.hour, self.low_mw or self.mw, self.high_mw or self.mw]
        if not self.mw or {len(self.mw)} != set(map(len, columns)) or len(self.steps_mw or ()) % len(self.mw):
            raise ValueError("its lists should have one value for each row, and at least one row")
        return self


class Uncertain(Section):
    low_mw: Series | None = None
    """Lower bound of the set. Default: from `uncertainty`."""
    high_mw: Series | None = None
    """Upper bound of the set. Default: from `uncertainty`."""
    actual_mw: Series | None = None
    """What really comes. Default: drawn inside the set from `seed`."""
    issues: Issues | None = None
    """cosim writes them from a file's `issued`. Plans see these alone, and the forecast becomes what they saw."""
    past_forecast_mw: Past | None = None
    """For `set: history`: the hours up to `start`, with null for a gap. Default: the forecast file's rows."""
    past_actual_mw: Past | None = None
    """Likewise. Default: the rows of the file of `actual_mw`."""
    past_steps_mw: StepValues | None = None
    """In steps: the last of those actuals at a finer resolution. Default: as `past_actual_mw` has them."""
    in_service: bool = True
    """False: all its series are 0."""
    _by_step: dict[str, list[float]] = PrivateAttr(default_factory=dict)

    @property
    def by_step(self) -> dict[str, list[float]]:
        """In a scenario that is resolved for steps: the forecast and the actuals, by their keys."""
        return self._by_step

    def shallow_copy(self) -> Self:
        """Its series may be replaced, and the original keeps its own."""
        twin = self.model_copy()
        twin._by_step = dict(self._by_step)
        return twin


class Load(Uncertain):
    """A load at one bus, or spread over several."""

    noun: ClassVar[str] = "load"
    forecast_key: ClassVar[str] = "mw"

    name: Name | None = None
    """Default: load 1, load 2, and so on."""
    bus: Name | None = None
    """Default: 1."""
    shares: dict[Name, Number] | None = None
    """Instead of `bus`: {bus: MW there for each MW of this load}. A negative share feeds in."""
    mw: Series
    """The forecast."""
    draws_mvar: bool | None = None
    """False: `load_mvar_per_mw` does not apply to it."""


class Renewable(Uncertain, Element):
    """A wind farm, a solar plant, or other output that nature decides."""

    noun: ClassVar[str] = "renewable"
    forecast_key: ClassVar[str] = "forecast_mw"

    bus: Name = "1"
    """Where it feeds in."""
    capacity_mw: Amount | None = None
    """Caps derived bounds; given series must stay under it."""
    forecast_mw: Series
    """The forecast."""
    curtailable: bool = True
    """False: all of it must be taken."""
    kind: Name = "wind"
    """A label. `scale.wind` applies to the kind wind."""
    fuel: Name | None = None
    """Its label in the report. Default: `kind`."""
    cost_per_mwh: Number = 0
    """For each MWh that is used."""
    q_min_mvar: Number | None = None
    """Least reactive power. Default: 0."""
    q_max_mvar: Number | None = None
    """Most reactive power. Default: 0."""


class Reserve(Section):
    """A reserve product. It is bought together with energy, in the plan and in the dispatch."""

    name: Name
    """Unique among the products."""
    direction: Literal["up", "down"] = "up"
    """Whether it is room to give more, or to give less."""
    mw: Series
    """The requirement."""
    within_min: Annotated[float, Field(gt=0, le=1440)] = 60
    """A running unit holds what it can ramp in this time. A store holds what it can keep up for an hour."""
    buses: list[Name] | None = None
    """Where it must be held. Left out: anywhere."""
    providers: list[Name] | None = None
    """The units and stores that may hold it. Left out: all."""
    counts_toward: list[Name] = []
    """Other products of its direction, whose requirements it meets as well."""
    shortfall_per_mwh: Penalty | None = None
    """Price of what is missing. Default: a tenth of `shed_per_mwh`."""
    spinning: bool = True
    """False: a fast-start unit also holds it while it rests, if its `start_min` fits in `within_min`."""
    shares_ramp: bool = False
    """True: what a unit holds also takes from its ramp into the hour, at the rate at which it must be given."""
    own_ramp: bool = False
    """True: it shares what a unit can ramp in its time only with other such products."""
    regulation: bool = False
    """True: a unit that holds it keeps to its `regulating_mw`."""
    most_mw: dict[Name, Amount] = {}
    """{unit: the most that it holds while it runs, of this and of the products that are due as soon}."""
    at_rest_mw: dict[Name, Amount] = {}
    """With `spinning: false`: {unit: the same whenever it is off, in place of what it could give after a call}."""
    in_service: bool = True
    """False: none is required."""


class Limit(Section):
    """Bounds on a sum. They hold in the plan, the dispatch and the proof, for every operator."""

    name: Name
    """Unique among the limits."""
    flow: dict[Name, Number] = {}
    """{line or DC line: factor on its flow}."""
    output: dict[Name, Number] = {}
    """{unit, renewable or store: factor on its MW}. A store counts its discharge less its charge."""
    running: dict[Name, Number] = {}
    """{unit: what it adds while it runs}. To be on call is not to run."""
    co2: Names | None = None
    """The tonnes that these units give off."""
    fuel: (
        Annotated[Annotated[Name, Tag("<number>")] | Annotated[list[Name], Tag("<list>")], Discriminator(_one_or_list)]
        | None
    ) = None
    """What is burnt of this one of `fuels`, or of a list of them, with the starts."""
    min: Signed | None = None
    """Left out: none."""
    max: Signed | None = None
    """Left out: none."""
    period: Literal["hour", "day", "week", "month", "run"] | None = None
    """The bounds are on the sum over each, as for `energy_period`. Only units can stand in such a sum. Default: hour
    with `co2` or `fuel`; else the bounds hold in every dispatch."""
    penalty: Penalty | None = None
    """Price of passing a bound by 1: for an hour, or once in a `period`. Default: `overload_per_mwh` for as much as
    1 MW can add to the sum."""
    in_service: bool = True
    """False: its sum is reported, and has no bounds."""

    @property
    def fuels(self) -> list[str]:
        return [self.fuel] if isinstance(self.fuel, str) else self.fuel or []


class Event(Section):
    """An outage."""

    hour: Annotated[int, Field(ge=1)]
    """Its first hour."""
    outage: Name
    """The name of a unit, store, renewable, line or DC line."""
    duration_h: Annotated[int, Field(ge=1)] | None = None
    """Left out: to the end."""
    planned: bool = False
    """True: every plan knows of it. False: revealed, with its duration, as it begins."""
    minute: Annotated[int, Field(ge=0, lt=60)] = 0
    """In steps: so far into its first hour an outage begins that is not planned."""
    duration_known: bool = True
    """False: until it ends, it is taken to last. A new plan is made as it ends."""
