"""Storage units and stores."""

from typing import Any

import pandas as pd

from .assets import Asset
from .draft import Draft


def add_storage_unit(draft: Draft, unit: Asset) -> None:
    rating_mw = unit.rating("p_nom")
    draft.add(
        "storage",
        unit,
        bus=unit["bus"],
        discharge_mw=draft.varying(rating_mw * unit.values("p_max_pu")),
        charge_mw=draft.varying(-rating_mw * unit.values("p_min_pu")),
        max_mwh=rating_mw * unit["max_hours"],
        charge_efficiency=unit["efficiency_store"],
        discharge_efficiency=unit["efficiency_dispatch"],
        cost_per_mwh=draft.varying(unit.values("marginal_cost")) or None,
        **_end_levels(unit, "state_of_charge_initial", "cyclic_state_of_charge"),
    )


def add_store(draft: Draft, store: Asset) -> None:
    """A store has no limit on its power, so it gets as much as fills it in one snapshot."""
    rating_mwh = store.rating("e_nom")
    least_mwh, most_mwh = rating_mwh * store["e_min_pu"], rating_mwh * store["e_max_pu"]
    levels = _end_levels(store, "e_initial", "e_cyclic")
    if not least_mwh <= levels.get("initial_mwh", least_mwh) <= most_mwh:
        store.lose("e_initial", "It is outside the store's limits, and the nearer limit is used.")
        levels["initial_mwh"] = min(max(levels["initial_mwh"], least_mwh), most_mwh)
    power_mw = (most_mwh - least_mwh) / (draft.step / pd.Timedelta(hours=1))
    draft.add("storage", store, bus=store["bus"], discharge_mw=power_mw, min_mwh=least_mwh, max_mwh=most_mwh, **levels)


def _end_levels(asset: Asset, initial: str, cyclic: str) -> dict[str, Any]:
    """In PyPSA, the energy that is left at the end is worth nothing."""
    initial_mwh = asset[initial]
    if asset[cyclic]:
        asset.lose(cyclic, "It begins half full, and pays to replace any energy that it ends short of that.")
        return {}
    return {"initial_mwh": initial_mwh, "end_value_per_mwh": 0}
