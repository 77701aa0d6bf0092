"""A resolved scenario on disk: its YAML, and beside that a table of its long series, which YAML is slow with.

In the YAML, `{series_rows: [first, end]}` stands for those rows of the table, counted from 0.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from cosim.errors import InputError
from cosim.garbage import no_garbage_collection
from cosim.parquet import as_parquet, read_columns

RESOLVED = "scenario.resolved.yaml"
SERIES = "scenario.series.parquet"
ROWS = "series_rows"
LONGEST_INLINE = 200  # values, so that an hourly week with no history is one file


@no_garbage_collection()
def as_yaml(sections: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(sections, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _with_each(value: Any, changed: Callable[[Any], Any]) -> Any:
    """In place: each list or mapping in this value gives way to what the function returns for it, if anything."""
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            value[key] = changed(item) or _with_each(item, changed)
    return value


def files_of(sections: dict[str, Any]) -> dict[str, bytes]:
    """By name, with the YAML last. It takes the series out of these sections."""
    from arro3.core import Array, DataType

    values: list[float | None] = []

    def stored(item: Any) -> Any:
        if len(item) > LONGEST_INLINE and set(map(type, item)) <= {float, int, type(None)}:
            values.extend(value if value is None else float(value) for value in item)
            return {ROWS: [len(values) - len(item), len(values)]}
        return None

    files = {RESOLVED: as_yaml(_with_each(sections, stored)).encode()}
    return {SERIES: as_parquet({"value": Array(values, DataType.float64())})} | files if values else files


def with_its_series(sections: Any, folder: Path) -> Any:
    """In place, from the table in this folder."""
    fix = f"It has the long series of {RESOLVED}, so keep the two files together."
    damaged = f"{folder / SERIES} is missing or damaged. {fix}"
    table = cache(lambda: read_columns(folder / SERIES, damaged).get("value", []))

    def restored(item: Any) -> Any:
        if not isinstance(item, dict) or ROWS not in item:
            return None
        try:
            return [table()[row] for row in range(*map(int, item[ROWS]))]
        except (IndexError, TypeError, ValueError):
            raise InputError(damaged) from None

    return _with_each(sections, restored)


@no_garbage_collection()
def read_values(folder: Path, with_series: bool = True) -> Any:
    """With the types that they were written with."""
    sections = yaml.load((folder / RESOLVED).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return with_its_series(sections, folder) if with_series else sections


def are_in(folder: Path, files: dict[str, bytes]) -> bool:
    return all((folder / name).is_file() and (folder / name).read_bytes() == files[name] for name in files)


def stores_as_begun(sections: dict[str, Any]) -> list[dict[str, Any]]:
    """Each with the `initial_mwh` that it had, which `begin_from` may have given it."""
    stored_mwh = (sections.get("begin_from") or {}).get("stored_mwh", {})
    return [
        store | {"initial_mwh": stored_mwh.get(store["name"], store["initial_mwh"])} for store in sections["storage"]
    ]
