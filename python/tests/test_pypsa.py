"""Converted networks cost what PyPSA's own optimiser says that they do."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import pytest
from conftest import needs

import headroom

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:pypsa", "ignore::DeprecationWarning:pypsa")

# Headroom charges a store a cent for each MWh in or out, so that it does not cycle for nothing.
WEAR_PER_MWH = 0.01


def optimum(network: Any) -> float:
    status = network.optimize(log_to_console=False, include_objective_constant=False, solver_options={"mip_rel_gap": 0})
    assert status == ("ok", "optimal")
    return float(network.objective)


def converted(network: Any) -> headroom.Solution:
    conversion = headroom.from_pypsa(network)
    assert conversion.not_carried.empty, conversion.not_carried
    solved = headroom.solve(conversion.system, gap=0)
    assert (solved.status, solved.summary["violations"]) == ("optimal", 0), solved.summary["violation_details"]
    return solved


def test_scigrid_de_costs_within_a_thousandth_of_the_optimum() -> None:
    network = pypsa.Network(needs("HEADROOM_DATA") / "models/scigrid-de")
    solved = converted(network)
    assert len(solved.output_mw) == 24
    assert solved.cost == pytest.approx(optimum(network), rel=1e-3)


def random_network(seed: int) -> Any:
    """A congested ring of two voltages, with one of each thing that is carried over."""
    random, network = np.random.default_rng(seed), pypsa.Network()
    step_h = [1, 0.5, 2][seed % 3]
    network.set_snapshots(pd.date_range("2024-05-01", periods=8, freq=pd.Timedelta(hours=step_h)))
    network.snapshot_weightings *= float(step_h)

    def series(low: float, high: float) -> "pd.Series[float]":
        return pd.Series(random.uniform(low, high, 8), network.snapshots)

    buses = ["a", "b", "c", "d", "island"]
    network.add("Bus", buses, v_nom=[380, 380, 220, 220, 110])
    network.add("Line", "1", bus0="a", bus1="b", x=random.uniform(10, 40), s_nom=90, s_max_pu=series(0.5, 1))
    network.add("Line", "2", bus0="c", bus1="d", type="Al/St 240/40 2-bundle 220.0", length=30, s_nom=80)
    network.add("Line", "idle", bus0="a", bus1="b", x=1, s_nom=500, active=False)
    network.add("Transformer", "1", bus0="b", bus1="c", x=0.1, s_nom=200, tap_ratio=1.05)
    shift = {"phase_shift": 1.5} if seed % 2 else {"phase_shift_min": -1, "phase_shift_max": 1}
    network.add("Transformer", "shifter", bus0="d", bus1="a", x=0.1, s_nom=150, **shift)
    network.add("Link", "cable", bus0="a", bus1="island", p_nom=50, efficiency=0.9, marginal_cost=2)
    network.add("Link", "return", bus0="island", bus1="c", p_nom=20, p_min_pu=-1, p_max_pu=series(0, 1))
    for bus in buses:
        network.add("Load", bus, bus=bus, p_set=series(20, 110) if bus != "a" else 30)
        network.add("Generator", f"shed {bus}", bus=bus, sign=1e-3, p_nom=1e6, marginal_cost=0.9)
    network.add("Generator", "a", bus="a", carrier="onwind", p_nom=250, p_max_pu=series(0, 1), marginal_cost=-3)
    network.add("Generator", "roofs", bus="b", carrier="solar", p_nom=20, p_set=series(0, 15), marginal_cost=1)
    network.add(
        "Generator", "gas", bus="c", p_nom=80, p_max_pu=series(0.6, 1), p_min_pu=0.1, marginal_cost=series(40, 90)
    )
    network.add("Generator", "lake", bus="d", p_nom=50, marginal_cost=1, e_sum_max=150 * step_h)
    network.add("Generator", "slow", bus="b", p_nom=60, marginal_cost=35, ramp_limit_up=0.2, ramp_limit_down=0.3)
    commitment = {"p_min_pu": 0.5, "min_up_time": 3, "min_down_time": 2, "start_up_cost": 700, "stand_by_cost": 90}
    before = {"up_time_before": seed % 2, "down_time_before": 1 - seed % 2, "shut_down_cost": 50}
    network.add("Generator", "coal", bus="d", p_nom=90, marginal_cost=30, committable=True, **commitment, **before)
    efficiencies = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85, "state_of_charge_initial": 20}
    network.add("StorageUnit", "battery", bus="c", p_nom=30, max_hours=2, marginal_cost=3, **efficiencies)
    network.add("Store", "tank", bus="island", e_nom=40, e_min_pu=0.1, e_initial=10)
    return network


@pytest.mark.parametrize("seed", range(3))
def test_a_random_network_has_the_same_optimum(seed: int) -> None:
    network = random_network(seed)
    solved = converted(network)
    wear = WEAR_PER_MWH * solved.storage_mw.abs().to_numpy().sum() * network.snapshot_weightings["objective"].iloc[0]
    assert solved.cost - wear == pytest.approx(optimum(network), abs=0.5)


def test_an_undated_dc_network_has_the_same_flows_and_prices() -> None:
    network = pypsa.Network()
    network.add("Bus", ["a", "b", "c"], carrier="DC")
    network.add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], r=[1, 2, 3], s_nom=[40, 99, 99])
    network.add("Load", "town", bus="b", p_set=90)
    network.add("Generator", ["a", "c"], bus=["a", "c"], p_nom=100, marginal_cost=[10, 30], marginal_cost_quadratic=0.1)
    network.add("Generator", "b", bus="b", p_nom=100, marginal_cost=80)
    solved = converted(network)

    assert solved.cost == pytest.approx(optimum(network), rel=1e-5)
    assert dict(solved.flows_mw.iloc[0]) == pytest.approx(dict(network.lines_t.p0.iloc[0]), abs=0.01)
    assert dict(solved.prices_per_mwh.iloc[0]) == pytest.approx(dict(network.buses_t.marginal_price.iloc[0]), abs=0.01)


def test_what_cannot_be_carried_over_is_listed_and_the_rest_still_solves() -> None:
    network = random_network(0)
    network.snapshot_weightings["objective"] = 365
    network.add("GlobalConstraint", "co2 cap", sense="<=", constant=100)
    network.add("Generator", "new", bus="a", p_nom_extendable=True, capital_cost=5, e_sum_min=10)
    network.add("StorageUnit", "dam", bus="a", p_nom=5, inflow=2, standing_loss=0.01, cyclic_state_of_charge=True)
    network.add("Link", "heat pump", bus0="a", bus1="b", p_nom=5, efficiency=3)
    network.add("Link", "chp", bus0="a", bus1="b", bus2="c", p_nom=5, efficiency=0.4, efficiency2=0.5)
    network.links_t.marginal_cost["cable"] = np.arange(8.0)
    with pytest.warns(UserWarning, match="StorageUnit inflow"):
        conversion = headroom.from_pypsa(network)

    assert set(conversion.not_carried[["name", "attribute"]].itertuples(index=False, name=None)) == {
        ("objective", "snapshot_weightings"),
        ("co2 cap", ""),
        ("new", "p_nom_extendable"),
        ("new", "e_sum_min"),
        ("dam", "inflow"),
        ("dam", "standing_loss"),
        ("dam", "cyclic_state_of_charge"),
        ("heat pump", "efficiency"),
        ("chp", "bus2"),
        ("chp", "efficiency2"),
        ("cable", "marginal_cost"),
    }
    assert headroom.solve(conversion.system).status == "optimal"


def test_a_converted_network_replays_and_counts_its_emissions() -> None:
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2024-05-01", periods=6, freq="h"))
    network.add("Bus", "town")
    network.add("Carrier", "gas", co2_emissions=0.2)
    network.add("Load", "town", bus="town", p_set=[50, 52, 54, 56, 54, 52])
    network.add("Generator", "gas", bus="town", carrier="gas", p_nom=100, marginal_cost=60, efficiency=0.4)
    with warnings.catch_warnings(action="error", category=UserWarning):
        run = headroom.replay(system=headroom.from_pypsa(network).system, start="2024-05-01", hours=6)

    assert run.totals["realised_cost"] == pytest.approx(318 * 60)
    assert run.totals["co2_t"] == pytest.approx(318 / 0.4 * 0.2)


def test_uneven_snapshots_and_investment_periods_are_refused() -> None:
    network = pypsa.Network()
    network.set_snapshots(pd.to_datetime(["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 03:00"]))
    with pytest.raises(headroom.BadInput, match="evenly spaced, but 2024-01-01 03:00"):
        headroom.from_pypsa(network)
    network.investment_periods = [2030, 2040]
    with pytest.raises(headroom.BadInput, match="investment periods"):
        headroom.from_pypsa(network)
