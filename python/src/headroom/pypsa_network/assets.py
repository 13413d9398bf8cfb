"""Reads a network's assets, and remembers what was read, so that nothing is dropped without a word."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from ..errors import BadInput

Values = npt.NDArray[np.float64]

_HOUR = pd.Timedelta(hours=1)
_UNDATED_START = pd.Timestamp("2000-01-01")
# Tables of PyPSA's that hold no asset.
_NOT_ASSETS = frozenset({"Carrier", "LineType", "TransformerType", "Shape", "SubNetwork"})
_WITHOUT_EFFECT_ON_DISPATCH = (
    {"name", "type", "carrier", "unit", "location", "weight", "active"}
    # AC power flow, and what PyPSA has already worked into a branch's per-unit reactance.
    | {"control", "q_set", "v_nom", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "x", "y", "r", "g", "b"}
    | {"length", "num_parallel", "terrain_factor", "tap_ratio", "tap_side", "tap_position"}
    # Investment. An asset whose size is a decision is reported for that.
    | {"capital_cost", "overnight_cost", "discount_rate", "fom_cost", "build_year", "lifetime"}
    | {f"{size}_nom_{bound}" for size in "pse" for bound in ("min", "max", "mod")}
    | {f"{key}_per_period" for key in ("e_initial", "e_cyclic", "state_of_charge_initial", "cyclic_state_of_charge")}
)


class Source:
    """A network, its snapshots as times, and the list of what is not carried over."""

    def __init__(self, network: Any) -> None:
        if isinstance(network.snapshots, pd.MultiIndex) or network.has_scenarios:
            raise BadInput("the network has investment periods or scenarios; convert one of them at a time")
        network.calculate_dependent_values()
        self.network = network
        self.losses: list[tuple[str, str, str, str]] = []
        snapshots, weightings = network.snapshots, network.snapshot_weightings
        is_dated = isinstance(snapshots, pd.DatetimeIndex)
        self.step: pd.Timedelta = _HOUR * float(weightings["stores"].iloc[0])
        if is_dated and len(snapshots) > 1:
            self.step = snapshots[1] - snapshots[0]
        if self.step <= pd.Timedelta(0):
            raise BadInput("the snapshots must rise in time, and have weightings above zero")
        start = snapshots[0] if is_dated else _UNDATED_START
        self.times = pd.date_range(start, periods=len(snapshots), freq=self.step, name="time")
        if is_dated and (uneven := snapshots[snapshots != self.times]).size:
            raise BadInput(f"the snapshots must be evenly spaced, but {uneven[0]} is not {self.step} after the last")
        for column in weightings.columns[~np.isclose(weightings, self.step / _HOUR).all(axis=0)]:
            effect = f"Each snapshot counts for its own length, {self.step / _HOUR:g} h."
            self.losses.append(("Network", column, "snapshot_weightings", effect))

    def assets(self, component: str) -> Iterator["Asset"]:
        """The active assets of one component."""
        table = self.network.components[component]
        inputs = table.defaults[table.defaults["status"].str.startswith("Input")]
        defaults = inputs["default"].drop(list(_WITHOUT_EFFECT_ON_DISPATCH), errors="ignore").to_dict()
        dynamic = {key: frame.reindex(self.network.snapshots) for key, frame in table.dynamic.items() if frame.size}
        for name, static in table.static.to_dict("index").items():
            if static.get("active", True):
                series = {key: frame[name].to_numpy(float) for key, frame in dynamic.items() if name in frame}
                yield Asset(self, component, str(name), static, series, defaults)

    def report_components_other_than(self, converted: Collection[str]) -> None:
        for table in self.network.components.values():
            if table.name not in converted and table.name not in _NOT_ASSETS:
                self.losses += [(table.name, str(name), "", "It is left out.") for name in table.static.index]


class Asset:
    """One row of one of PyPSA's tables, with its series."""

    def __init__(
        self,
        source: Source,
        component: str,
        name: str,
        static: dict[str, Any],
        series: dict[str, Values],
        defaults: dict[str, Any],
    ) -> None:
        self.source, self.component, self.name = source, component, name
        self._static, self._series = static, series
        self._unread = dict(defaults)

    def __getitem__(self, attribute: str) -> Any:
        """An attribute that cannot vary in Headroom. If it does here, this is its mean."""
        self._unread.pop(attribute, None)
        if attribute not in self._series:
            return self._static[attribute]
        return self.constant(attribute, self._series[attribute])

    def values(self, attribute: str) -> Values:
        """An attribute in each snapshot."""
        self._unread.pop(attribute, None)
        if attribute in self._series:
            return self._series[attribute]
        return np.full(len(self.source.times), self._static[attribute], dtype=float)

    def constant(self, attribute: str, values: Values) -> float:
        """The one value that stands for those of an attribute."""
        if is_constant(values):
            return float(values[0])
        self.lose(attribute, "It varies with time, and its mean is used.")
        return float(np.nanmean(values))

    def is_set(self, attribute: str) -> bool:
        """Whether an attribute that has not been read differs from its default."""
        if attribute not in self._unread:
            return False
        default, value = self._unread[attribute], self._series.get(attribute, self._static.get(attribute))
        return not bool(np.all(pd.isna(value) | (value == default)))

    def rating(self, attribute: str) -> float:
        """Its `p_nom`, `s_nom` or `e_nom`. A size that is a decision is the optimal one, if the network was solved."""
        stated = float(self[attribute])
        if not self[f"{attribute}_extendable"]:
            return stated
        is_solved = self.source.network.is_solved
        used = f"{attribute}_opt" if is_solved else attribute
        self.lose(f"{attribute}_extendable", f"Its size is fixed at {used}, and its capital cost is left out.")
        return float(self._static[used])

    def lose(self, attribute: str, effect: str) -> None:
        self.source.losses.append((self.component, self.name, attribute, effect))

    def leave_out(self, attribute: str, effect: str) -> None:
        """Reports the whole asset as lost, for the sake of one attribute."""
        self._unread.clear()
        self.lose(attribute, effect)

    def report_unread(self) -> None:
        for attribute in filter(self.is_set, self._unread):
            self.lose(attribute, "It is left out.")


def is_constant(values: Values) -> bool:
    return np.array_equal(values, np.full_like(values, values[0]), equal_nan=True)
