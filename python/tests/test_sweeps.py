"""Sweeps, alone and on executors."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import pytest
from conftest import merit_order_cost
from distributed import Client, LocalCluster

import headroom

STARTS = ["2024-03-08 17:00", "2024-03-09 17:00"]


@pytest.fixture
def study(system: headroom.System) -> dict[str, Any]:
    larger = pd.DataFrame({"max_mw": [400]}, ["cheap"])
    variants = [{"name": "as built"}, {"name": "larger", "changes": {"unit": larger}}]
    return {"system": system, "starts": STARTS, "hours": 3, "variant": variants}


def test_a_sweep_on_two_dask_processes_equals_the_serial_one(study: dict[str, Any], tmp_path: Path) -> None:
    serial = headroom.sweep(study, jobs=1, out="serial")
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **on_loopback) as cluster,
        Client(cluster) as client,
    ):
        spread = headroom.sweep(study, executor=client.get_executor(), out="spread")
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 4

    for table in ("variants", "differences", "runs"):
        pd.testing.assert_frame_equal(getattr(spread, table), getattr(serial, table), check_exact=True)
    for run in serial.runs["run"]:
        assert spread.replay(run)["units"].equals(serial.replay(run)["units"])


def test_a_difference_is_what_the_merit_order_says(study: dict[str, Any], series: pd.DataFrame) -> None:
    fleet = headroom.System(unit=study["system"]["unit"], site=study["system"]["site"])
    result = headroom.sweep(study | {"system": fleet, "data": series, "policy": "foresight"})

    net_load_mw = pd.concat([(series["load actual"] - series["wind actual"]).loc[start:].iloc[:3] for start in STARTS])
    cost = result.differences.query("measure == 'realised_cost' and against == 'base'")["difference"]
    assert merit_order_cost(net_load_mw) > 20 * net_load_mw.sum()
    assert list(cost) == pytest.approx([20 * net_load_mw.sum() - merit_order_cost(net_load_mw)])


class FailingExecutor(ThreadPoolExecutor):
    """Plays some tasks at once, and loses the worker of each later one."""

    def __init__(self, sound_tasks: int) -> None:
        super().__init__(1)
        self.sound_tasks, self.submitted = sound_tasks, 0

    def submit(self, task: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        def lose_worker() -> None:
            raise ConnectionError("the worker has gone")

        self.submitted += 1
        if self.submitted > self.sound_tasks:
            return super().submit(lose_worker)
        return super().submit(task, *arguments, **keywords)


def test_runs_that_came_back_are_not_played_again_after_a_failure(study: dict[str, Any]) -> None:
    with FailingExecutor(sound_tasks=3) as executor, pytest.raises(ConnectionError):
        headroom.sweep(study, executor=executor, out="out")
    with FailingExecutor(sound_tasks=1) as executor:
        assert len(headroom.sweep(study, executor=executor, out="out").runs) == 4


def test_a_wrong_study_is_refused_before_any_task_is_sent(study: dict[str, Any]) -> None:
    with FailingExecutor(sound_tasks=0) as executor, pytest.raises(headroom.BadInput, match="histroy_days"):
        headroom.sweep(study | {"histroy_days": 3}, executor=executor)
    assert executor.submitted == 0
