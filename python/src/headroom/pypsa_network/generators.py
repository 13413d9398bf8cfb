"""Generators: as sites where they follow a series, and otherwise as units."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .assets import Asset, Values, is_constant
from .branches import power_range
from .draft import Draft

_MMBTU_PER_MWH = 3.412142
# Words in a carrier's name. The first that is found decides.
_QUANTITIES = {"wind": "wind", "solar": "solar", "pv": "solar", "hydro": "hydro", "river": "hydro", "ror": "hydro"}
_TECHNOLOGIES = {
    "ccgt": "combined_cycle",
    "ocgt": "turbine",
    "nuclear": "nuclear",
    "coal": "steam",
    "lignite": "steam",
    "hydrogen": "other",
    "hydro": "hydro",
    "river": "hydro",
}
# What only a unit can have.
_OF_UNITS = ("committable", "ramp_limit_up", "ramp_limit_down", "marginal_cost_quadratic", "e_sum_max")


def _by_carrier(generator: Asset, meanings: dict[str, str]) -> str:
    carrier = generator["carrier"].lower()
    return next((meaning for word, meaning in meanings.items() if word in carrier), "other")


def add_generator(draft: Draft, generator: Asset) -> None:
    # The bus gets `sign` times the power in which PyPSA states the limits and the costs.
    sign, rating = generator["sign"], generator.rating("p_nom")
    least_mw, most_mw = np.sort(sign * np.array(power_range(generator, rating)), axis=0)
    price_per_mwh = generator.values("marginal_cost") / sign
    is_fixed = np.array_equal(least_mw, most_mw)
    quantity = _by_carrier(generator, _QUANTITIES)
    follows_series = not is_constant(most_mw) or quantity in ("wind", "solar")
    fuel = _fuel(draft, generator)
    needs_unit = fuel or (least_mw.any() and not is_fixed) or any(map(generator.is_set, _OF_UNITS))
    if follows_series and not needs_unit:
        draft.add_site(
            generator,
            most_mw,
            quantity=quantity,
            capacity_mw=max(abs(sign) * rating, most_mw.max()) or None,
            curtailable=not is_fixed,
            bid_per_mwh=draft.varying(price_per_mwh) or None,
        )
        return
    draft.add(
        "unit",
        generator,
        bus=generator["bus"],
        technology=_by_carrier(generator, _TECHNOLOGIES),
        min_mw=draft.varying(least_mw),
        max_mw=draft.varying(most_mw),
        cost_per_mwh=draft.varying(price_per_mwh),
        quadratic_per_mw2h=generator["marginal_cost_quadratic"] / sign**2 or None,
        must_run=not generator["committable"],
        energy_budgets=_energy_budgets(draft, generator),
        initial=_initial_state(draft, generator),
        **fuel,
        **_commitment(draft, generator),
        **_ramps(draft, generator, abs(sign) * rating, least_mw, most_mw),
    )


def _fuel(draft: Draft, generator: Asset) -> dict[str, Any]:
    """A fuel that is free, since the marginal cost includes it, but whose emissions count."""
    carrier, efficiency = generator["carrier"], generator.values("efficiency")
    co2_t_per_mwh = generator.source.network.carriers["co2_emissions"].get(carrier, 0)
    if not co2_t_per_mwh:
        return {}
    if co2_t_per_mwh < 0 or generator["sign"] != 1 or efficiency.min() <= 0:
        generator.lose("carrier", "Its emissions are not counted.")
        return {}
    draft.add_fuel(carrier, co2_t_per_mmbtu=co2_t_per_mwh / _MMBTU_PER_MWH)
    return {"fuel": carrier, "heat_rate_mmbtu_per_mwh": _MMBTU_PER_MWH / generator.constant("efficiency", efficiency)}


def _energy_budgets(draft: Draft, generator: Asset) -> list[dict[str, Any]] | None:
    if not generator.is_set("e_sum_max") or generator["sign"] < 0:
        return None
    energy_mwh = generator["sign"] * generator["e_sum_max"]
    return [{"start": draft.times[0], "end": draft.times[-1] + draft.step, "energy_mwh": energy_mwh}]


def _initial_state(draft: Draft, generator: Asset) -> dict[str, Any] | None:
    up, down, output_mw = generator["up_time_before"], generator["down_time_before"], generator["p_init"]
    if up > 0 and (generator["committable"] or not math.isnan(output_mw)):
        return {"on": True, "elapsed": up * draft.step, "output_mw": generator["sign"] * output_mw}
    if not generator["committable"]:
        return None
    # PyPSA holds a unit off at first only if it is said to have been off for some time.
    return {"on": False, "elapsed": (down or max(generator["min_down_time"], 1)) * draft.step}


def _commitment(draft: Draft, generator: Asset) -> dict[str, Any]:
    """PyPSA heeds these only for a committable generator."""
    keys = {
        "no_load_per_h": generator["stand_by_cost"],
        "start_cost": generator["start_up_cost"],
        "shutdown_cost": generator["shut_down_cost"],
        "min_up": generator["min_up_time"] * draft.step,
        "min_down": generator["min_down_time"] * draft.step,
    }
    return {key: value for key, value in keys.items() if value and generator["committable"]}


def _ramps(draft: Draft, generator: Asset, rating_mw: float, least_mw: Values, most_mw: Values) -> dict[str, Any]:
    """PyPSA's limits are shares of the rating for each snapshot, and one that is absent does not bind."""
    up, down, start, stop = (
        math.inf if math.isnan(share := generator[f"ramp_limit_{name}"]) else share * rating_mw
        for name in ("up", "down", "start_up", "shut_down")
    )
    if generator["sign"] < 0:
        up, down = down, up
    keys: dict[str, float] = {}
    if min(up, down) < math.inf:
        minutes = draft.step / pd.Timedelta(minutes=1)
        keys |= {"ramp_mw_per_min": up / minutes, "ramp_down_mw_per_min": down / minutes}
    if generator["committable"]:
        keys |= {"startup_mw": min(start, most_mw.max()), "shutdown_mw": min(stop, most_mw.max())}
        for key, name, ramp_mw in (("startup_mw", "start_up", up), ("shutdown_mw", "shut_down", down)):
            if keys[key] > least_mw.min() + ramp_mw + 1e-9:
                generator.lose(f"ramp_limit_{name}", "The unit gets no further than one ramp above its minimum.")
            elif keys[key] < least_mw.max():
                generator.lose(f"ramp_limit_{name}", "It is below the unit's minimum, and is raised to that.")
    return keys
