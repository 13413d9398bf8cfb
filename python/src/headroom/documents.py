"""Writes Python values and DataFrames as the TOML and CSV files that the binary reads."""

import math
import os
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from .command import as_text
from .errors import BadInput

# In a file, these keys are relative to it. Ours are written elsewhere, so they must not depend on where it lies.
_PATH_KEYS = frozenset({"system", "data", "extends", "file", "files", "layouts"})


class Written(str):
    """The name of a file that lies beside the document that names it."""


def write_toml(path: Path, document: Mapping[str, object]) -> None:
    """Writes a system file or a study file. Paths in `document` are relative to the working directory."""
    path.write_text(tomli_w.dumps(_plain(document, ())), encoding="utf-8")


def steps_in_time(series: "pd.Series[Any]") -> list[dict[str, Any]]:
    """A value that varies, as a system file takes it: the times at which it changes, and what to."""
    return [{"from": time, "value": value} for time, value in series[series.ne(series.shift())].items()]


def _plain(value: object, keys: tuple[str, ...]) -> Any:
    match value:
        case pd.DataFrame():
            return _plain(_entries(value, keys), keys)
        case pd.Series() if isinstance(value.index, pd.DatetimeIndex):
            return _plain(steps_in_time(value), keys)
        case Mapping() | pd.Series():
            return {str(key): _plain(each, (*keys, str(key))) for key, each in value.items() if not _is_absent(each)}
        case list() | tuple() | range() | np.ndarray() | pd.Index():
            return [_plain(each, keys) for each in value]
        case Written():
            return str(value)
        case os.PathLike() | str():
            is_path = not isinstance(value, str) or keys[-1] in _PATH_KEYS
            return os.path.abspath(value) if is_path else str(value)
        case np.datetime64():
            return _plain(pd.Timestamp(value), keys)
        case np.timedelta64() | timedelta():
            return as_text(pd.Timedelta(value))
        case pd.Timestamp():
            return value.to_pydatetime()
        case np.generic():
            return _plain(value.item(), keys)
        # pandas turns a column of whole numbers with an empty cell into floats, which a name or a count cannot be.
        case float() if value.is_integer() and abs(value) < 2**53:
            return int(value)
        case int() | float() | date():
            return value
        case _:
            raise BadInput(f"{'.'.join(keys)}: {value!r} cannot be written in a TOML file")


def _is_absent(value: object) -> bool:
    return value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and math.isnan(value))


def _entries(table: pd.DataFrame, keys: tuple[str, ...]) -> list[dict[Any, Any]]:
    """An entry for each row. An index of text, or one that is called `name`, gives their names."""
    if table.columns.has_duplicates:
        raise BadInput(f"{'.'.join(keys)}: two columns are called {table.columns[table.columns.duplicated()][0]!r}")
    if "name" not in table.columns and (table.index.name == "name" or table.index.inferred_type == "string"):
        table = table.rename_axis("name").reset_index()
    return table.to_dict("records")


def zone_of(table: pd.DataFrame) -> str | None:
    """The name of the zone of a table's index, or its offset if it has no name. None if its times have no zone."""
    times = table.index
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None or times.empty:
        return None
    name = str(getattr(times.tz, "key", None) or getattr(times.tz, "zone", ""))
    return name if "/" in name else "UTC" + times[0].strftime("%z").removesuffix("+0000")


def write_series(path: Path, table: pd.DataFrame) -> None:
    """Writes a table of series as CSV. The heading of its times names their zone, which dates in flags then follow."""
    if isinstance(table.index, pd.DatetimeIndex):
        zone = zone_of(table)
        table = table.rename_axis(f"time ({zone})" if zone else "time")
    if isinstance(table.columns, pd.MultiIndex):
        table = table.set_axis([" ".join(map(str, levels)) for levels in table.columns], axis="columns")
    has_row_numbers = table.index.names == [None] and table.index.inferred_type == "integer"
    table.to_csv(path, index=not has_row_numbers, encoding="utf-8")
