"""Recheck what each element is paid: the day-ahead position at its price, and the rest at the real-time price."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cosim.checks.audit.ledger import CELL_ROUND_OFF, MONEY, Totals
from cosim.checks.files import Faults, RunFiles, differs, value_in
from cosim.checks.rows import Item
from cosim.tolerances import AC_MW

SELLERS = (("units", "unit", "mw"), ("storage", "storage", "discharge_mw"), ("renewables", "renewable", "used_mw"))
COLUMNS = {"buses": ("bus", "payment", "load_payment"), "lines": ("line", "congestion_rent", "congestion_rent")}


class _Position(NamedTuple):
    """One row's MW. Each is paid the prices of some rows, of buses or of a reserve, with their weights."""

    name: str
    row: Item
    mw: float
    prices: list[tuple[float, Item]]

    @property
    def day_ahead_mw(self) -> float:
        return float(self.row.get("day_ahead_mw", 0))

    def paid(self, step_h: float) -> tuple[float, float]:
        """The amount, and the round-off that it has from those of its cells."""
        ahead = sum(weight * float(row.get("day_ahead_price", 0)) for weight, row in self.prices)
        price = sum(weight * float(row["price"]) for weight, row in self.prices)
        round_off = 4 * CELL_ROUND_OFF * (abs(price) + abs(ahead) + abs(self.mw) + abs(self.day_ahead_mw))
        return step_h * (self.day_ahead_mw * ahead + (self.mw - self.day_ahead_mw) * price), round_off


def sold_mw(row: Item, output_column: str) -> float:
    return float(row[output_column]) - float(row.get("charge_mw", 0))


def _sellers(run: RunFiles, buses: dict[str, list[Item]]) -> Iterator[_Position]:
    for section, label, output_column in SELLERS:
        for item, rows in run.elements(section, label):
            for row, bus in zip(rows, buses[item["bus"]], strict=True):
                yield _Position(item["name"], row, sold_mw(row, output_column), [(1, bus)])


def _awards(run: RunFiles) -> Iterator[_Position]:
    products = run.by_element("reserves", "reserve", [product["name"] for product in run.scenario["reserves"]])
    for row in run.rows("reserve_awards"):
        product = products[row["reserve"]][run.place(int(row["hour"]))]
        yield _Position(row["element"], row, float(row["mw"]), [(1, product)])


def _loads(buses: dict[str, list[Item]]) -> Iterator[_Position]:
    for name, rows in buses.items():
        for row in rows:
            served_mw = float(row["load_mw"]) - float(row["shed_mw"]) + float(row["surplus_mw"])
            yield _Position(name, row, served_mw, [(1, row)])


def _lines(run: RunFiles, buses: dict[str, list[Item]]) -> Iterator[_Position]:
    lines = run.grid["lines"] + run.grid["dc_lines"]
    rows = run.by_element("lines", "line", [line["name"] for line in lines])
    for line in lines:
        for row, there, here in zip(rows[line["name"]], buses[line["to_bus"]], buses[line["from_bus"]], strict=True):
            efficiency = value_in(line.get("efficiency", 1), int(row["hour"]))
            yield _Position(line["name"], row, float(row["flow_mw"]), [(efficiency, there), (-1, here)])


class _Check:
    """Of one segment. What is sold at a bus in the day-ahead market must be bought there, or carried away."""

    def __init__(self, run: RunFiles, totals: Totals) -> None:
        self._run, self._totals = run, totals
        self.sold_ahead_mw = defaultdict[tuple[str, str], float](float)  # by hour or step, and bus
        self._unpaid = defaultdict[str, float](float)  # by hour or step: what is paid out, less what the loads pay

    def _book(self, figures: tuple[str, ...], position: _Position, sign: int) -> tuple[float, float]:
        amount, round_off = position.paid(self._run.step_h)
        for figure in figures:
            self._totals.figures[figure,] += amount
            self._totals.round_off[figure,] += round_off
        self._unpaid[position.row["hour"]] += sign * amount
        for weight, bus in position.prices if sign and position.day_ahead_mw else ():
            self.sold_ahead_mw[bus["hour"], bus["bus"]] += sign * weight * position.day_ahead_mw
        return amount, round_off

    def revenue_faults(self, positions: Iterator[_Position], figures: tuple[str, ...], sign: int) -> Faults:
        for position in positions:
            amount, round_off = self._book(figures, position, sign)
            if differs(float(cell := position.row["revenue"]), amount, MONEY + round_off):
                where = f"{position.name}, {self._run.word} {position.row['hour']}"
                yield f"{where}: revenue is {cell}, but its position and the prices give {amount:.6f}"

    def _costs_of_losses(self) -> Iterator[tuple[tuple[str, int], float, float]]:
        """Once all else is booked: each AC line's share of what is unpaid, by its loss, and the round-off in that."""
        run, is_an_ac_line = self._run, {line["name"] for line in self._run.grid["lines"]}
        rows = [row for row in run.rows("lines") if row["line"] in is_an_ac_line]
        weights = [abs(float(row["loss_mw"] or 0)) + AC_MW / 100 for row in rows]
        totals = defaultdict[str, float](float)
        for row, weight in zip(rows, weights, strict=True):
            totals[row["hour"]] += weight
        for row, weight in zip(rows, weights, strict=True):
            per_mw = self._unpaid[row["hour"]] / totals[row["hour"]]
            round_off = MONEY + CELL_ROUND_OFF * len(is_an_ac_line) * abs(per_mw)
            yield (row["line"], run.hour_of(int(row["hour"]))), weight * per_mw, round_off

    def hourly_faults(self, by_hour: RunFiles, table: str, positions: Iterator[_Position], sign: int) -> Faults:
        """Of a column that only the hourly table has."""
        label, column, figure = COLUMNS[table]
        amounts, margins = (defaultdict[tuple[str, int], float](float) for _ in range(2))
        for position in positions:
            key = position.name, self._run.hour_of(int(position.row["hour"]))
            amount, round_off = self._book((figure,), position, sign)
            amounts[key] += amount
            margins[key] += round_off
        for key, cost, round_off in self._costs_of_losses() if table == "lines" and self._run.is_ac else ():
            amounts[key] -= cost
            margins[key] += round_off
            self._totals.figures[figure,] -= cost
        for row in (row for row in by_hour.rows(table) if column in row):
            key = row[label], int(row["hour"])
            if differs(float(row[column]), amounts[key], MONEY + margins[key]):
                where = f"{label} {row[label]}, hour {row['hour']}"
                yield f"{where}: {column} is {row[column]}, but its MW and the prices give {amounts[key]:.6f}"


def payment_faults(run: RunFiles, by_hour: RunFiles, totals: Totals) -> Faults:
    buses = run.by_element("buses", "bus", run.grid["buses"])
    check = _Check(run, totals)
    totals.add(revenue=0, congestion_rent=0)
    yield from check.revenue_faults(_sellers(run, buses), ("revenue",), sign=1)
    yield from check.hourly_faults(by_hour, "buses", _loads(buses), sign=-1)
    yield from check.hourly_faults(by_hour, "lines", _lines(run, buses), sign=1)
    if run.scenario.get("reserves"):  # the loads pay for reserve too
        totals.add(reserve_payment=0)
        yield from check.revenue_faults(_awards(run), ("revenue", "load_payment", "reserve_payment"), sign=0)
    for (time, bus), mw in check.sold_ahead_mw.items():
        if differs(mw, 0):
            yield f"bus {bus}, {run.word} {time}: the day_ahead_mw that meet there are out of balance by {mw:g} MW"
