"""Draw docs/images/method.svg from a run of scenarios/three_bus.yaml."""

from pathlib import Path

import numpy as np

import cosim

ROOT = Path(__file__).parents[1]
LEFT, HOUR_WIDTH, WIDTH, HEIGHT = 70, 90, 930, 560
INK, BLUE, GREEN, ORANGE, GREY = "#222", "#2b6cb0", "#2f855a", "#dd6b20", "#718096"
NOTES_AT = LEFT + 6 * HOUR_WIDTH + 20


def text(x, y, words, colour=INK, anchor="start", weight="normal"):
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{colour}" text-anchor="{anchor}" font-weight="{weight}">{words}</text>'


def note(y, colour, title, *lines):
    yield text(NOTES_AT, y, title, colour, weight="bold")
    yield from (text(NOTES_AT, y + 17 * place, line) for place, line in enumerate(lines, 1))


def middle(hour):
    return LEFT + HOUR_WIDTH * (hour + 0.5)


class Panel:
    def __init__(self, top, height, least_mw, most_mw):
        self.top, self.height, self.least_mw, self.most_mw = top, height, least_mw, most_mw

    def y(self, mw):
        return self.top + self.height * (self.most_mw - mw) / (self.most_mw - self.least_mw)

    def axis(self, title, step_mw):
        yield text(LEFT, self.top - 12, title, weight="bold")
        for mw in range(self.least_mw, self.most_mw + 1, step_mw):
            yield f'<path d="M{LEFT} {self.y(mw):.0f}h{6 * HOUR_WIDTH}" stroke="#e2e8f0"/>'
            yield text(LEFT - 8, self.y(mw) + 4, mw, GREY, "end")

    def bars(self, lows, highs, colour, width, opacity):
        for hour, (low, high) in enumerate(zip(lows, highs, strict=True)):
            height = max(self.y(low) - self.y(high), 4)
            place = f'x="{middle(hour) - width / 2:.0f}" y="{self.y((low + high) / 2) - height / 2:.0f}"'
            yield f'<rect {place} width="{width}" height="{height:.0f}" fill="{colour}" opacity="{opacity}"/>'

    def line(self, values):
        points = [(round(middle(hour)), round(self.y(mw))) for hour, mw in enumerate(values)]
        yield f'<polyline points="{" ".join(f"{x},{y}" for x, y in points)}" fill="none" stroke="{INK}"/>'
        yield from (f'<circle cx="{x}" cy="{y}" r="4" fill="{INK}"/>' for x, y in points)


def commitment(units):
    yield text(LEFT, 24, "The plan: which units are on", weight="bold")
    for row, (name, hours) in enumerate(units.groupby("unit")):
        y = 36 + 24 * row
        yield text(LEFT - 8, y + 14, name, GREY, "end")
        for hour, on in enumerate(hours.planned_on):
            fill = GREY if on else "#edf2f7"
            x = LEFT + HOUR_WIDTH * hour + 2
            yield f'<rect x="{x}" y="{y}" width="{HOUR_WIDTH - 4}" height="20" fill="{fill}"/>'
    yield from note(50, GREY, "Commitment", "Fixed before the wind is known.")


def shapes():
    results = cosim.run(cosim.load(ROOT / "scenarios" / "three_bus.yaml"))
    wind, units = results["renewables"], results["units"]
    coal = units[units.unit == "coal"]
    with np.load(results.folder / "plan.npz") as plan:
        safe_low, safe_high = plan["array_safe_low"][:, 0], plan["array_safe_high"][:, 0]
    yield from commitment(units)

    upper = Panel(125, 130, 20, 100)
    yield from upper.axis("The wind (MW)", 20)
    yield from upper.bars(wind.low_mw, wind.high_mw, BLUE, 70, 0.25)
    yield from upper.line(wind.available_mw)
    yield from note(150, BLUE, "Uncertainty set", "All the wind that the plan is proved for.")
    yield from note(210, INK, "Realisation", "Revealed one hour at a time.")

    lower = Panel(305, 215, 40, 160)
    yield from lower.axis("The coal unit (MW), which can ramp by 25 MW an hour", 20)
    yield from lower.bars(safe_low, safe_high, GREEN, 70, 0.25)
    yield from lower.bars(coal.box_low_mw, coal.box_high_mw, ORANGE, 36, 1)
    yield from lower.line(coal.mw)
    yield from note(320, ORANGE, "Dispatch range", "Any wind in the set can be served with", "the unit in here.")
    yield from note(395, GREEN, "Safe set", "From here, the unit can ramp to all of", "the next hour's range.")
    yield from note(470, INK, "Dispatch", "The cheapest output in the safe set,", "counting the cost of later hours.")
    yield from (text(middle(hour), HEIGHT - 16, f"hour {hour + 1}", GREY, "middle") for hour in range(6))


if __name__ == "__main__":
    font = 'font-family="sans-serif" font-size="14"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" {font}>'
    lines = [opening, f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>', *shapes(), "</svg>", ""]
    (ROOT / "docs" / "images" / "method.svg").write_text("\n".join(lines), encoding="utf-8")
