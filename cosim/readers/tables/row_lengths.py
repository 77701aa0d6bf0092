"""Rows that are longer than their file's step: a day, a month, or an hour in a file that turns to quarter hours."""

import numpy as np

from cosim.arrays import Ints
from cosim.errors import InputError
from cosim.readers.tables.table import Table
from cosim.readers.tables.time_columns import DAY_S, HOUR_S, Times
from cosim.schema.elements import SeriesFile

LEAST_SPELL_S = 2 * HOUR_S  # of evenly spaced rows. Fewer are extra readings, or what a gap leaves


def whole_days(table: Table, times: Times, source: SeriesFile) -> tuple[Ints, Ints] | None:
    """Where each row's day or month begins and ends on the wall clock. None if the rows have a time of day."""
    if times.into_day is not None or (times.seconds % DAY_S).any():
        return None
    if times.side == "end" and not source.stamps:
        raise InputError(
            f"{table.where(0)}: {times.header} may end a row with its day, or as that day begins. "
            "Set `stamps` beside `file` to start for the first, or to end for the second."
        )
    days = (times.seconds // DAY_S - (source.stamps == "end")).astype("datetime64[D]")
    distinct = np.unique(days)
    gaps = np.diff(distinct).astype(int)
    is_monthly = times.is_dated and len(gaps) and gaps.min() >= 28
    starts = days.astype("datetime64[M]") if is_monthly or times.has_no_day else days
    return starts.astype("datetime64[s]").astype(np.int64), (starts + 1).astype("datetime64[s]").astype(np.int64)


def changing_lengths(seconds: Ints, mark_the_end: bool) -> Ints | None:
    """Each row's length, in a file that has spells of rows with different spacings. Else None."""
    if mark_the_end:
        seconds = -seconds
    distinct, place = np.unique(seconds, return_inverse=True)
    gaps = np.diff(distinct)
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    counts, spacing = np.diff(firsts, append=len(gaps)), gaps[firsts]
    is_a_spell = (counts > 1) & ((counts + 1) * spacing >= LEAST_SPELL_S) & (HOUR_S % spacing == 0)
    if len(set(spacing[is_a_spell].tolist())) < 2:
        return None
    spell = np.searchsorted(firsts[is_a_spell], np.arange(len(distinct)), side="right") - 1
    return np.asarray(spacing[is_a_spell][np.maximum(spell, 0)][place])
