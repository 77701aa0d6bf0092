"""The options that several commands share, and their parsing."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import cosim
from cosim.errors import InputError

if TYPE_CHECKING:
    from cosim import Scenario

File = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="An output folder.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Output folder. Default: a new one under runs/.")]
Plan = Annotated[Path | None, typer.Option(metavar="DIR", help="Use the plan in this folder.")]
Operator = Annotated[str | None, typer.Option(metavar="NAME", help="An operator, or path/to/file.py:Class.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key. Repeatable.")]
Seed = Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use. Default: all.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler instead.")]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the unfinished work in --out.")]
WriteModel = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the MILP, as .mps or .lp.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Traces = Annotated[str, typer.Option(metavar="N|FILE", help="A number of traces, or a file of your own.")]
Kind = Annotated[str, typer.Option(metavar="sampled|extreme|wide", help="The kind of trace.")]
Factor = Annotated[float, typer.Option(help="How many times the set's errors wide traces have.")]


def _pairs(option: str, texts: list[str], form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for key, equals, value in (text.partition("=") for text in texts):
        if not equals or not key.strip():
            raise InputError(f"{option} {key}{equals}{value} is not of the form {form}. Write it so.")
        if option == "--vary" and key.strip() in pairs:
            raise InputError(f"--vary names {key} twice. Give all of its values at once.")
        pairs[key.strip()] = value
    return pairs


def _parsed(text: str) -> Any:
    from cosim.scenario.loading import parse_value  # it loads numpy

    return parse_value(text)


def load(file: Path, operator: str | None, sets: list[str] | None, seed: int | None) -> "Scenario":
    changes = {key: _parsed(text) for key, text in _pairs("--set", sets or [], "dotted.key=value").items()}
    changes |= {key: value for key, value in (("operator.name", operator), ("seed", seed)) if value is not None}
    return cosim.load(file, changes)


def varied(texts: list[str]) -> dict[str, list[Any]]:
    return {key: _parsed(f"[{text}]") for key, text in _pairs("--vary", texts, "dotted.key=V1,V2").items()}


def traces(text: str) -> int | Path:
    try:
        return int(text)
    except ValueError:
        return Path(text)
