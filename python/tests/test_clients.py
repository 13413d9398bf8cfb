"""The clients, against real services on loopback."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

import grpc
import numpy as np
import pandas as pd
import pytest
from conftest import REPOSITORY, free_address
from hypothesis import given
from hypothesis import strategies as st

import headroom
from headroom.uncertainty import split_into_runs
from headroom.v1 import mending_pb2, scheduler_pb2, system_pb2

NOON = datetime(2024, 6, 3, 12, tzinfo=UTC)
STEP = timedelta(minutes=5)


@pytest.fixture
def services() -> Iterator[headroom.Services]:
    with headroom.up() as running:
        yield running


def load_town(scheduler: headroom.Scheduler) -> None:
    """A town of 80 MW with a cheap unit and a dear one, on a clock that the test drives."""
    system = system_pb2.System(buses=[system_pb2.Bus(name="town", fixed_load_mw=80)])
    for name, price in (("cheap", 20), ("dear", 50)):
        cost = system_pb2.QuadraticCost(linear_per_mwh=price)
        system.units.add(name=name, bus="town", max_mw=100, must_run=True, quadratic_cost=cost)
    scheduler.rpc.LoadSystem(scheduler_pb2.LoadSystemRequest(system=system, clock=scheduler_pb2.CLOCK_REPLAY))


def advance(scheduler: headroom.Scheduler, steps: int) -> list[int]:
    return list(scheduler.rpc.AdvanceClock(scheduler_pb2.AdvanceClockRequest(time=NOON + steps * STEP)).sequences)


@pytest.mark.parametrize("seen_before", [0, 2])
def test_a_subscription_resumes_at_another_address_with_no_gap_or_repeat(seen_before: int) -> None:
    first, second = free_address(), free_address()
    with headroom.Scheduler([first, second]) as scheduler:
        with headroom.up("state", scheduler=first) as killed:
            load_town(scheduler)
            advance(scheduler, 0)
            subscription = scheduler.subscribe(patience_s=60)
            published = [number for step in range(1, seen_before + 1) for number in advance(scheduler, step)]
            received = [schedule.sequence for schedule in islice(subscription, len(published))]
            os.kill(killed.pid, signal.SIGKILL)
        with headroom.up("state", scheduler=second):
            published += [number for step in range(3, 6) for number in advance(scheduler, step)]
            received += [schedule.sequence for schedule in islice(subscription, len(published) - len(received))]
    assert received == published
    assert subscription.last_sequence == published[-1]


def test_a_waiting_subscription_and_a_feed_outlast_a_restart() -> None:
    addresses = {"scheduler": free_address(), "uncertainty": free_address()}
    actuals = pd.DataFrame({"wind": [5.0, 6.0]}, pd.date_range(NOON, periods=2, freq=STEP))
    with (
        ThreadPoolExecutor(2) as threads,
        headroom.Scheduler(addresses["scheduler"]) as scheduler,
        headroom.Uncertainty(addresses["uncertainty"]) as uncertainty,
    ):
        with headroom.up("state", **addresses):
            load_town(scheduler)
            uncertainty.register("wind", "wind", resolution=STEP)
            waiting = threads.submit(next, scheduler.subscribe("dispatch", patience_s=60))
        sending = threads.submit(uncertainty.send_actuals, actuals)
        with headroom.up("state", **addresses):
            dispatch = advance(scheduler, 0)[-1]
            assert waiting.result(60).sequence == dispatch
            assert sending.result(60) == 2


def test_a_subscription_ends_when_it_is_closed_or_out_of_patience() -> None:
    with headroom.up() as services:
        scheduler = headroom.Scheduler(services.scheduler)
        closed, impatient = scheduler.subscribe(), scheduler.subscribe(patience_s=0)
        threading.Timer(0.05, closed.close).start()
        assert list(closed) == []
        with pytest.raises(headroom.ServiceError, match="OUT_OF_RANGE"):
            scheduler.subscribe(after=99)
    with scheduler, pytest.raises(headroom.ServiceError, match="UNAVAILABLE"):
        next(impatient)


def test_orders_and_measurements_change_the_dispatch(services: headroom.Services) -> None:
    with headroom.Scheduler(services.scheduler) as scheduler:

        def outputs_mw(step: int) -> dict[object, float]:
            advance(scheduler, step)
            units = headroom.schedule_tables(scheduler.latest())["units"]
            return dict(units.xs(NOON + step * STEP)["output_mw"].round(3).items())

        load_town(scheduler)
        assert outputs_mw(0) == {"cheap": 80, "dear": 0}
        derate = scheduler.declare("derate", unit="cheap", limit_mw=30)
        assert outputs_mw(1) == {"cheap": 30, "dear": 50}
        scheduler.lift(derate.restriction.id)
        assert outputs_mw(2) == {"cheap": 80, "dear": 0}
        scheduler.set_input(
            "unit", "cheap", "cost_per_mwh", pd.Series([70, np.nan], [NOON + 3 * STEP, NOON + 4 * STEP])
        )
        assert outputs_mw(3) == {"cheap": 0, "dear": 80}
        assert outputs_mw(4) == {"cheap": 80, "dear": 0}
        tripped = pd.DataFrame({"on": [False, None], "output_mw": [0, None]}, ["cheap", "dear"])
        scheduler.send_measurement(NOON + 5 * STEP, units=tripped)
        assert outputs_mw(5) == {"cheap": 0, "dear": 80}
        with pytest.raises(headroom.BadInput, match="`on` must be true or false, not 'off'"):
            scheduler.send_measurement(NOON, units=pd.DataFrame({"on": "off", "output_mw": 0}, ["cheap"]))
        with pytest.raises(headroom.ServiceError, match=r"NOT_FOUND.*nuclear"):
            scheduler.declare("outage", unit="nuclear")


def test_fed_normal_errors_come_back_as_their_quantiles(services: headroom.Services) -> None:
    times = pd.date_range(end=NOON + timedelta(hours=5), periods=24 * 40, freq="h").tz_convert("Asia/Tokyo")
    forecasts = pd.DataFrame({"load": 900.0, "wind": 300.0}, times)
    actuals = (forecasts + np.random.default_rng(2).normal(0, [15, 20], forecasts.shape)).iloc[:-6]
    actuals.iloc[100:110, 1] = np.nan
    with headroom.Uncertainty(services.uncertainty) as uncertainty:
        for site in forecasts:
            uncertainty.register(str(site), str(site), resolution="1h")
        assert uncertainty.send_forecasts(forecasts, lead="48h") == forecasts.size
        assert uncertainty.send_actuals(actuals) == actuals.size - 10
        uncertainty.rpc.Refit(mending_pb2.RefitRequest())

        net_load = uncertainty.quantiles({"load": 1, "wind": -1}, [0.1, 0.5, 0.9], periods=2, as_of=NOON)
        outlook = uncertainty.outlook(["wind", "load"], periods=2, as_of=NOON)
    # Net load has a deviation of 25 MW, and the normal distribution's 90% quantile is 1.28 deviations.
    assert list(net_load.loc[NOON + timedelta(hours=1)]) == pytest.approx([568, 600, 632], abs=12)
    assert list(outlook["forecast_mw"]) == pytest.approx([300, 300, 900, 900])


@given(st.dictionaries(st.integers(0, 40), st.none() | st.floats(-1e3, 1e3)))
def test_runs_hold_each_value_once_at_its_own_time(values: dict[int, float | None]) -> None:
    times = pd.DatetimeIndex([NOON + step * STEP for step in values], tz="UTC")
    runs = split_into_runs(pd.DataFrame({"wind": list(values.values())}, times), STEP)
    sent = [(start + at * step, value) for _, start, step, run in runs for at, value in enumerate(run)]
    assert sent == sorted((NOON + step * STEP, value) for step, value in values.items() if value is not None)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["2024-01-01 00:00", "2024-01-01 01:00"], "have a zone"),
        (["2024-01-01 00:00Z", "2024-01-01 00:00Z"], "two rows"),
        (["2024-01-01 00:00Z"], "give `step`"),
        (["2024-01-01 00:00Z", "2024-01-01 00:10Z", "2024-01-01 00:25Z"], "00:25:00.* is not a whole number of steps"),
    ],
)
def test_times_that_could_be_misread_are_refused(times: list[str], cause: str) -> None:
    with pytest.raises(headroom.BadInput, match=cause):
        list(split_into_runs(pd.DataFrame({"wind": 1.0}, pd.to_datetime(times)), None))


def test_tls_and_tokens(system: headroom.System, monkeypatch: pytest.MonkeyPatch) -> None:
    subprocess.run(["sh", REPOSITORY / "deploy/make-secrets.sh", "secrets"], check=True, capture_output=True)
    token = Path("secrets/operator.token").read_text().strip()
    secrets = {"tls_cert": "secrets/server.pem", "tls_key": "secrets/server.key", "tokens": "secrets/tokens"}
    with headroom.up(None, **secrets) as services:
        monkeypatch.setenv("HEADROOM_TLS_CA", "secrets/ca.pem")
        monkeypatch.setenv("HEADROOM_TOKEN_FILE", "secrets/operator.token")
        operator = headroom.Credentials(tls_ca="secrets/ca.pem", token=token)
        assert token not in repr(operator)
        with headroom.Scheduler(services.scheduler, operator) as scheduler:
            scheduler.load_system(system, settings={"policy": "fixed"})
        with headroom.Scheduler(services.scheduler) as scheduler:
            loaded = scheduler.rpc.GetSystem(scheduler_pb2.GetSystemRequest()).system
            assert [unit.name for unit in loaded.units] == ["cheap", "dear"]

        for credentials, code in [
            (
                headroom.Credentials(tls_ca="secrets/ca.pem", token="not-the-right-token"),
                grpc.StatusCode.UNAUTHENTICATED,
            ),
            (headroom.Credentials(), grpc.StatusCode.UNAVAILABLE),
        ]:
            with headroom.Scheduler(services.scheduler, credentials) as scheduler:
                with pytest.raises(headroom.ServiceError) as refusal:
                    scheduler.subscribe()
                assert refusal.value.code == code


def test_services_that_cannot_start_say_why() -> None:
    with pytest.raises(headroom.BadInput, match=r"missing\.toml"), headroom.up(system="missing.toml"):
        pass
