"""Replays, comparisons, backtests and single solves.

A keyword that is not named here is a flag of the command: `history_days=30` is `--history-days 30`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from .command import FilePath, as_flags, run_json, setting_flags
from .inputs import Data, Time, staged
from .results import Replay
from .system import System

Settings = Mapping[str, object] | FilePath


def replay(
    *data: Data,
    start: Time,
    system: System | FilePath | None = None,
    days: int | None = None,
    hours: int | None = None,
    policy: str | None = None,
    settings: Settings | None = None,
    out: FilePath | None = None,
    **flags: object,
) -> Replay:
    """Plays recorded data through both services and a simulated plant, as `headroom replay` does.

    Each of `data` is a path, or a DataFrame that is read as a CSV file with its headings would be. With `out`, the
    files and the report are kept in that folder.
    """
    options = dict(flags, start=start, days=days, hours=hours, policy=policy)
    return _play("replay", data, system, settings, out, options, [""])[0]


def compare(
    *data: Data,
    start: Time,
    system: System | FilePath | None = None,
    days: int | None = None,
    hours: int | None = None,
    policies: Sequence[str] = ("fixed", "priced", "foresight"),
    settings: Settings | None = None,
    out: FilePath | None = None,
    **flags: object,
) -> dict[str, Replay]:
    """Plays the same replay under each policy, as `headroom compare` does."""
    options = dict(flags, start=start, days=days, hours=hours, policies=tuple(policies))
    return dict(zip(policies, _play("compare", data, system, settings, out, options, policies), strict=True))


def _play(
    command: str,
    data: Sequence[Data],
    system: System | FilePath | None,
    settings: Settings | None,
    out: FilePath | None,
    options: Mapping[str, object],
    subfolders: Sequence[str],
) -> list[Replay]:
    given, file = (settings, None) if isinstance(settings, Mapping) else (None, settings)
    with staged(data, system) as inputs:
        folder = inputs.scratch / "out" if out is None else Path(out)
        run_json(command, *setting_flags(given), *inputs.arguments({**options, "settings": file, "out": folder}))
        replays = [Replay(folder / name) for name in subfolders]
        return [each.in_memory() for each in replays] if out is None else replays


@dataclass(frozen=True, eq=False)
class Backtest:
    """How well each model predicted outcomes that it had not seen."""

    scores: pd.DataFrame
    """A row for each model: `pinball_mw`, `cost` and `band_mw`."""
    coverage: pd.DataFrame
    """A row for each model and a column for each level: the share of outcomes that fell under that quantile."""
    summary: dict[str, Any]
    """All that `headroom backtest --json` prints."""


def backtest(
    *data: Data,
    train_until: Time,
    system: System | FilePath | None = None,
    lead: str | timedelta | None = None,
    models: Sequence[str] | None = None,
    **flags: object,
) -> Backtest:
    """Fits the uncertainty models on the data before `train_until`, and scores them on the rest."""
    options = dict(flags, train_until=train_until, lead=lead, models=tuple(models) if models else None)
    with staged(data, system) as inputs:
        summary = run_json("backtest", *inputs.arguments(options))
    methods = summary["methods"]
    scores = {
        model: {key: value for key, value in score.items() if isinstance(value, int | float)}
        for model, score in methods.items()
    }
    shares = {model: score["below"] | score["far_below"] for model, score in methods.items()}
    coverage = pd.DataFrame(shares).rename(index=float).sort_index().T
    return Backtest(
        pd.DataFrame(scores).T.rename_axis("model"), coverage.rename_axis(index="model", columns="level"), summary
    )


@dataclass(frozen=True, eq=False)
class Solution:
    """One deterministic solve. Each table has a row for each period, and a column for each asset or bus."""

    status: str
    """`optimal`, `feasible`, `time_limit` or `infeasible`. The last has the schedule that falls least short."""
    cost: float
    on: pd.DataFrame
    output_mw: pd.DataFrame
    sites_mw: pd.DataFrame
    storage_mw: pd.DataFrame
    """Discharge less charge."""
    flows_mw: pd.DataFrame
    links_mw: pd.DataFrame
    prices_per_mwh: pd.DataFrame
    summary: dict[str, Any]
    """All that `headroom solve --json` prints."""


def solve(
    case: System | FilePath,
    *,
    start: Time | None = None,
    step: str | timedelta | None = None,
    periods: int | None = None,
    **flags: object,
) -> Solution:
    """Solves a case once, knowing the future. By default, a system is solved over all of its sites' actuals."""
    with staged([], case) as inputs:
        options = inputs.in_data_zone(dict(flags, start=start, step=step, periods=periods))
        summary = run_json("solve", *as_flags(options), "--", str(inputs.system))
    times = pd.DatetimeIndex(pd.to_datetime(summary["times"], utc=True), name="time")

    def table(columns: Mapping[str, list[float]]) -> pd.DataFrame:
        return pd.DataFrame({name: values for name, values in columns.items() if values}, index=times)

    return Solution(
        status=summary["status"],
        cost=summary["cost"],
        on=table({name: unit["on"] for name, unit in summary["units"].items()}),
        output_mw=table({name: unit["output_mw"] for name, unit in summary["units"].items()}),
        sites_mw=table(summary["sites_mw"]),
        storage_mw=table(summary["storage_mw"]),
        flows_mw=table(summary["flows_mw"]),
        links_mw=table(summary["links_mw"]),
        prices_per_mwh=table(summary["prices_per_mwh"]),
        summary=summary,
    )
