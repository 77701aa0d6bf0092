"""Tables as Parquet files."""

import io
from pathlib import Path
from typing import Any

from cosim.errors import InputError


def as_parquet(columns: dict[str, Any]) -> bytes:
    from arro3.core import Table
    from arro3.io import write_parquet

    write_parquet(Table.from_pydict(columns), content := io.BytesIO(), compression="snappy")
    return content.getvalue()


def read_columns(path: Path, if_damaged: str) -> dict[str, list[Any]]:
    from arro3.io import read_parquet

    try:
        table = read_parquet(path).read_all()
        return {name: list(table[name].to_pylist()) for name in table.column_names}
    except KeyboardInterrupt:
        raise
    except BaseException:  # a damaged file can raise any kind, or make the Rust code panic
        raise InputError(if_damaged) from None
