"""A power system as DataFrames."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from .command import FilePath
from .documents import Written, write_series, write_toml, zone_of
from .errors import BadInput


class System:
    """A fleet and its network, with the series that its sites follow.

    Each keyword is a key of a system file, such as `unit`, `site`, `storage`, `name` or `extends`. A section is a
    DataFrame with a row for each entry, or a list of dictionaries. `actuals` and `forecasts` have times as their index,
    and a column of MW for each site. `forecast_lead` says when the forecasts were known.
    """

    def __init__(
        self,
        *,
        actuals: pd.DataFrame | None = None,
        forecasts: pd.DataFrame | None = None,
        forecast_lead: str | timedelta | None = None,
        **keys: Any,
    ) -> None:
        for name, table in (("actuals", actuals), ("forecasts", forecasts)):
            if table is not None and not isinstance(table.index, pd.DatetimeIndex):
                raise BadInput(f"{name}: the index must hold times; see pandas.to_datetime and DataFrame.set_index")
        self.actuals = actuals
        self.forecasts = forecasts
        self.forecast_lead = forecast_lead
        self.keys = keys

    def __getitem__(self, key: str) -> Any:
        return self.keys[key]

    def __repr__(self) -> str:
        sizes = {key: len(value) for key, value in self.keys.items() if isinstance(value, pd.DataFrame | list)}
        return f"<System {self.keys.get('name', '')!r} {sizes}>"

    def changed(self, **keys: Any) -> "System":
        """A system that extends this one: an entry changes the asset of its name, or else adds one."""
        return System(extends=self, **keys)

    def write(self, folder: FilePath) -> Path:
        """Writes `system.toml` and its series into a folder, for the command line, and gives that file's path."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        document = dict(self.keys)
        if isinstance(base := document.get("extends"), System):
            document["extends"] = Written(base.write(folder / "base").relative_to(folder).as_posix())
        for kind, table in (("actual", self.actuals), ("forecast", self.forecasts)):
            if table is not None:
                document["data"] = [*document.get("data", []), self._write_data(folder, kind, table)]
                document["time_zone"] = document.get("time_zone") or zone_of(table)
        write_toml(folder / "system.toml", document)
        return folder / "system.toml"

    def _write_data(self, folder: Path, kind: str, table: pd.DataFrame) -> dict[str, object]:
        """Writes one table, and gives its `[[data]]` entry, which leaves nothing to be guessed from a heading."""
        columns = [
            {"heading": f"{kind} {site} (MW)", "site": str(site), "kind": kind, "unit": "MW"} for site in table.columns
        ]
        write_series(folder / f"{kind}s.csv", table.set_axis([each["heading"] for each in columns], axis="columns"))
        step = getattr(table.index, "freq", None) if len(table) == 1 else None
        return {
            "files": [Written(f"{kind}s.csv")],
            "count_totals": True,
            "series_step": step and pd.Timedelta(step),
            "forecast_lead": self.forecast_lead if kind == "forecast" else None,
            "columns": columns,
        }
