"""Replays, comparisons, backtests and solves, with DataFrames in and out."""

import pickle
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import merit_order_cost

import headroom


def test_a_replay_with_foresight_costs_what_the_merit_order_does(system: headroom.System, series: pd.DataFrame) -> None:
    run = headroom.replay(system=system, start="2024-03-08", hours=6, policy="foresight")

    played = series.loc["2024-03-08 00:00":"2024-03-08 05:00"]
    assert run.totals["realised_cost"] == pytest.approx(merit_order_cost(played["load actual"] - played["wind actual"]))
    assert list(run["intervals"]["time"]) == list(pd.date_range("2024-03-08", periods=6, freq="h", tz="UTC"))
    assert run["units"]["on"].dtype == bool
    assert pickle.loads(pickle.dumps(run))["units"].equals(run["units"])


def test_dataframes_give_what_files_give(system: headroom.System, series: pd.DataFrame) -> None:
    series.to_csv("series.csv")
    Path("system.toml").write_text(
        'site = [{ name = "load" }, { name = "wind", capacity_mw = 120 }]\n'
        'unit = [{ name = "cheap", max_mw = 120, cost_per_mwh = 20, must_run = true },\n'
        '        { name = "dear", max_mw = 300, cost_per_mwh = 50, must_run = true }]\n'
    )
    headroom.run("replay", "series.csv", "--system=system.toml", "--start=2024-03-08", "--hours=4", "--out=files")

    in_system = headroom.replay(system=system, start="2024-03-08", hours=4)
    as_data = headroom.replay(series, system="system.toml", start="2024-03-08", hours=4, out="kept")
    for table in ("intervals", "units", "sites", "prices"):
        assert in_system[table].equals(headroom.Replay("files")[table])
        assert as_data[table].equals(in_system[table])
    assert Path("kept/report.html").is_file()


def test_names_come_back_as_they_went_in(series: pd.DataFrame) -> None:
    names = ["NA", "007", "=1+1", "'quoted", 'a, "b"', "Værøy"]
    system = headroom.System(
        bus=[{"name": "101"}],
        unit=pd.DataFrame({"max_mw": 60, "cost_per_mwh": range(10, 16)}, names),
        site=[{"name": "Hour: kW=forecast", "quantity": "load"}],
        actuals=pd.DataFrame({"Hour: kW=forecast": series["load actual"]}),
    )
    run = headroom.replay(system=system, start="2024-03-08", hours=1)

    assert list(run["units"]["unit"]) == names
    assert list(run["prices"]["bus"]) == ["101"]
    assert list(run["sites"]["actual_mw"]) == [series.at["2024-03-08 00:00", "load actual"]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "UTC", timezone(timedelta(hours=-3))])
def test_dates_are_in_the_zone_of_the_index(zone: str | timezone) -> None:
    # In Berlin, the clocks go back within these days.
    series = headroom.synthetic_series(pd.Timestamp("2024-10-24", tz=zone), days=6, step="1h")
    midnight = pd.Timestamp("2024-10-28", tz=zone)

    for start in ("2024-10-28", midnight.tz_convert("America/New_York")):
        run = headroom.replay(series, start=start, hours=1, policy="fixed", history_days=0)
        assert list(run["intervals"]["time"]) == [midnight]
        assert list(run["intervals"]["load_mw"]) == [series.at[midnight, "load actual"]]


def test_a_comparison_takes_nested_settings_and_a_changed_system(system: headroom.System, series: pd.DataFrame) -> None:
    dearer = system.changed(unit=[{"name": "cheap", "cost_per_mwh": 50}])
    settings = {"dispatch": {"periods": 2, "time_limit": timedelta(seconds=100)}, "zonal": False}
    runs = headroom.compare(system=dearer, start="2024-03-08", hours=2, policies=["fixed", "priced"], settings=settings)

    played = series.loc["2024-03-08 00:00":"2024-03-08 01:00"]
    for policy, run in runs.items():
        assert run.summary["policy"] == policy
        assert run.totals["realised_cost"] == pytest.approx(50 * (played["load actual"] - played["wind actual"]).sum())


def test_a_backtest_of_independent_normal_errors_finds_their_quantiles() -> None:
    times = pd.date_range("2024-01-01", periods=24 * 90, freq="h")
    wind = pd.DataFrame({"wind forecast": 500.0, "wind actual": np.random.default_rng(1).normal(500, 10, len(times))})
    test = headroom.backtest(wind.set_index(times), train_until="2024-03-01", lead="1h", models=["default"])

    assert list(test.scores.index) == ["default"]
    # The 2% and 98% quantiles of a normal distribution lie 4.11 deviations apart.
    assert test.scores.at["default", "band_mw"] == pytest.approx(41.1, rel=0.15)
    assert list(test.coverage.loc["default"]) == pytest.approx(list(test.coverage.columns), abs=0.05)


def test_a_solve_covers_the_periods_asked_for(system: headroom.System, series: pd.DataFrame) -> None:
    solved = headroom.solve(system, start="2024-03-08 06:00", step="2h", periods=3)

    net_load_mw = (series["load actual"] - series["wind actual"]).loc["2024-03-08 06:00":"2024-03-08 11:00"]
    means_mw = net_load_mw.resample("2h").mean()
    assert solved.cost == pytest.approx(2 * merit_order_cost(means_mw))
    assert list(solved.output_mw.sum(axis=1)) == pytest.approx(list(means_mw))
    assert list(solved.prices_per_mwh["system"]) == pytest.approx([50 if mw > 120 else 20 for mw in means_mw])
    assert solved.on.index[0] == pd.Timestamp("2024-03-08 06:00Z")
    with pytest.raises(headroom.BadInput, match="288 periods of 1h; choose some"):
        headroom.solve(system)
    with pytest.raises(headroom.BadInput, match='site "load" has no actual from 2024-03-13T00:00'):
        headroom.solve(system, start="2024-03-12 23:00", periods=2)


def test_a_series_in_a_cell_is_a_value_that_varies() -> None:
    price = pd.Series([10.0, 10.0, 40.0], pd.date_range("2024-01-01", periods=3, freq="h"))
    system = headroom.System(
        bus=[{"name": "town", "fixed_load_mw": 5}], unit=[{"name": "gas", "max_mw": 9, "cost_per_mwh": price}]
    )
    assert headroom.solve(system, start="2024-01-01", periods=3).cost == pytest.approx(5 * (10 + 10 + 40))


def test_bad_input_names_its_cause(system: headroom.System, series: pd.DataFrame) -> None:
    with pytest.raises(headroom.BadInput, match=r"(?s)cheap.*min_mw|min_mw.*cheap"):
        headroom.replay(system=system.changed(unit=[{"name": "cheap", "min_mw": 500}]), start="2024-03-08")
    with pytest.raises(headroom.BadInput, match="--histroy-days"):
        headroom.replay(system=system, start="2024-03-08", histroy_days=3)
    with pytest.raises(headroom.BadInput, match="actuals: the index must hold times"):
        headroom.System(actuals=series.reset_index())
    with pytest.raises(headroom.BadInput, match=r"unit\.max_mw: 1j"):
        headroom.System(unit=[{"name": "gas", "max_mw": 1j}]).write("system")
    with pytest.raises(headroom.BadInput, match="-missing"):
        headroom.replay("-missing.csv", start="2024-03-08")
