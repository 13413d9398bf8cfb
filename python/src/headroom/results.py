"""Reads a replay's folder as DataFrames."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .command import FilePath
from .errors import BadInput

# A name stays text even if it looks like a number, as the buses of a MATPOWER case do.
_NAME_COLUMNS = {"asset", "bus", "fuel", "name", "product", "site", "storage", "to_bus", "unit", "zone"}
_TEXT_COLUMNS = _NAME_COLUMNS | {"description", "kind", "rule", "text"}
_TIME_COLUMNS = {"time", "first_period"}
# The mark that stops a spreadsheet from running a name as a formula.
_FORMULA_GUARD = r"^'(?=\s*[=+\-@]|[\t\r])"


def read_table(path: Path) -> pd.DataFrame:
    """One of a replay's CSV files, with times in UTC. Only an empty cell is absent, so a unit may be called `NA`."""
    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
    for column in _TIME_COLUMNS.intersection(table.columns):
        table[column] = pd.to_datetime(table[column], utc=True, format="ISO8601")
    for column in _TEXT_COLUMNS.intersection(table.columns):
        table[column] = table[column].str.replace(_FORMULA_GUARD, "", regex=True)
    return table


class Replay(Mapping[str, pd.DataFrame]):
    """The results in a replay's folder: `replay.summary` is `summary.json`, and `replay["units"]` is `units.csv`.

    Each table is read when it is first asked for.
    """

    def __init__(self, folder: FilePath) -> None:
        folder = Path(folder).absolute()
        if not (folder / "summary.json").is_file():
            raise BadInput(f"{folder} has no summary.json, so it does not hold a replay's results")
        self.folder: Path | None = folder
        self.summary: dict[str, Any] = json.loads((folder / "summary.json").read_bytes())
        self._tables: dict[str, Path | pd.DataFrame] = {path.stem: path for path in sorted(folder.glob("*.csv"))}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            raise KeyError(f"there is no table {name!r}; there are {', '.join(self._tables)}")
        table = self._tables[name]
        if isinstance(table, Path):
            table = self._tables[name] = read_table(table)
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<Replay of {self.summary.get('system')!r} under {self.summary.get('policy')}: {', '.join(self)}>"

    @property
    def totals(self) -> "pd.Series[float]":
        """The summary's numbers, such as `realised_cost` and `unserved_mwh`."""
        numbers = {key: value for key, value in self.summary.items() if type(value) in (int, float)}
        return pd.Series(numbers, dtype=float, name=self.summary.get("policy"))

    def in_memory(self) -> "Replay":
        """Reads every table now, so that the folder may be deleted."""
        self._tables, self.folder = dict(self), None
        return self
