"""pandas and numpy objects as plain scenario data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError


def from_frames(value: Any, start: Any = None) -> Any:
    """A DataFrame becomes a list of elements without its empty cells. A dated Series is lined up with `start`."""
    if isinstance(value, pd.DataFrame):
        named = "name" in value or pd.api.types.is_integer_dtype(value.index)
        rows = (value if named else value.rename_axis("name").reset_index()).to_dict("records")
        return [
            from_frames({key: cell for key, cell in row.items() if pd.isna(cell) is not True}, start) for row in rows
        ]
    if isinstance(value, pd.Series) and isinstance(value.index, pd.DatetimeIndex):
        return _hourly(value, start)
    if isinstance(value, Mapping):
        return {key: from_frames(item, value.get("start", start)) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Series):
        return [from_frames(item, start) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _hourly(series: pd.Series, start: Any) -> list[float]:
    label = f"The series {series.name}" if series.name else "A series"
    try:
        first = series.index[0] if start is None else pd.Timestamp(start)
        series = series[series.index >= first]
        lined_up = (series.index == pd.date_range(first, periods=len(series), freq="h")).all()
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{label} cannot be lined up with start {start}: {error}. Check both time zones.") from None
    if not lined_up:
        raise InputError(f"{label} does not have one value for each hour from {first}. Use .resample('h').mean().")
    return [float(number) for number in series]
