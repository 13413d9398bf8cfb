"""The system that a conversion builds up."""

from collections import defaultdict
from typing import Any

import pandas as pd

from ..documents import steps_in_time
from ..system import System
from .assets import Asset, Values, is_constant


class Draft:
    """The entries of a system file's sections, and the sites' series."""

    def __init__(self, times: pd.DatetimeIndex, step: pd.Timedelta) -> None:
        self.times, self.step = times, step
        self._sections: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self._taken: set[tuple[str, str]] = set()
        self._actuals: dict[str, Values] = {}

    def add(self, section: str, asset: Asset, **keys: Any) -> str:
        """Adds an entry, and gives its name. Where two of PyPSA's components share a name, the second says which it is."""
        name = asset.name
        # Headroom matches a site to its series whatever their letter case and spacing.
        while (key := (section, " ".join(name.lower().split()) if section == "site" else name)) in self._taken:
            name = f"{name} {asset.component.lower()}"
        self._taken.add(key)
        self._sections[section][name] = keys
        return name

    def add_site(self, asset: Asset, actuals_mw: Values, **keys: Any) -> None:
        self._actuals[self.add("site", asset, bus=asset["bus"], **keys)] = actuals_mw

    def add_bus(self, bus: Asset) -> None:
        self.add("bus", bus)

    def add_load(self, load: Asset) -> None:
        self.add_site(load, -load["sign"] * load.values("p_set"), quantity="load")

    def add_fuel(self, name: str, **keys: Any) -> None:
        self._sections["fuel"][name] = keys

    def varying(self, values: Values) -> float | list[dict[str, Any]]:
        """A value as a system file takes it: one number, or steps in time."""
        return float(values[0]) if is_constant(values) else steps_in_time(pd.Series(values, self.times))

    def system(self, **keys: Any) -> System:
        tables: dict[str, Any] = {
            section: pd.DataFrame(list(entries.values()), pd.Index(list(entries), name="name")).dropna(
                axis=1, how="all"
            )
            for section, entries in self._sections.items()
        }
        actuals = pd.DataFrame(self._actuals, self.times) if self._actuals else None
        return System(actuals=actuals, **keys, **tables)
