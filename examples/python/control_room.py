"""Feed data, follow schedules and declare an outage, over TLS, with grpcio alone.

Generate the stubs, then run it against empty services (`headroom up` with TLS and tokens):

    pip install -r examples/python/requirements.txt
    mkdir stubs
    python -m grpc_tools.protoc -I proto --python_out=stubs --pyi_out=stubs \
        --grpc_python_out=stubs proto/headroom/v1/*.proto
    HEADROOM_TOKEN=... PYTHONPATH=stubs python examples/python/control_room.py --tls-ca ca.pem

The token needs the operator role. The system and its data are synthetic. The example drives
the clock itself, so that it need not wait five minutes; a scheduler in live use refuses that.
"""

import argparse
import math
import os
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
from headroom.v1 import (
    schedule_pb2,
    scheduler_pb2,
    scheduler_pb2_grpc,
    system_pb2,
    uncertainty_pb2,
    uncertainty_pb2_grpc,
)

STEP = timedelta(minutes=5)
STEPS_A_DAY = 288
NOW = datetime(2024, 6, 3, 12, tzinfo=UTC)
# Each site's quantity, mean, daily swing, and the spread of a step in its forecast error, in MW.
SITES = {
    "example town": (uncertainty_pb2.QUANTITY_LOAD, 300.0, 40.0, 1.0),
    "example ridge": (uncertainty_pb2.QUANTITY_WIND, 60.0, 20.0, 2.0),
}


def connect(address: str, authority: Path, token: str) -> grpc.Channel:
    credentials = grpc.composite_channel_credentials(
        grpc.ssl_channel_credentials(authority.read_bytes()),
        grpc.access_token_call_credentials(token),
    )
    # A large system's schedule is over gRPC's default limit of 4 MiB.
    return grpc.secure_channel(address, credentials, [("grpc.max_receive_message_length", 64 << 20)])


def turbine(name: str, cost_per_mwh: float) -> system_pb2.Unit:
    return system_pb2.Unit(
        name=name,
        bus="main",
        technology=system_pb2.TECHNOLOGY_TURBINE,
        max_mw=400,
        quadratic_cost=system_pb2.QuadraticCost(linear_per_mwh=cost_per_mwh),
        must_run=True,
    )


def system() -> system_pb2.System:
    sites = [
        system_pb2.Site(name=name, quantity=quantity, buses=[system_pb2.BusShare(bus="main", share=1)])
        for name, (quantity, *_) in SITES.items()
    ]
    units = [turbine("cheap", 20), turbine("dear", 50)]
    return system_pb2.System(name="example", buses=[system_pb2.Bus(name="main")], units=units, sites=sites)


def batches() -> Iterator[uncertainty_pb2.IngestRequest]:
    """One batch a site: a week of actuals, and forecasts that reach two days further."""
    noise = random.Random(1)
    start = NOW - timedelta(days=7)
    for batch_id, (site, (_, mean, swing, spread)) in enumerate(SITES.items()):
        forecast = [mean + swing * math.sin(math.tau * t / STEPS_A_DAY) for t in range(9 * STEPS_A_DAY)]
        actual, error = [], 0.0
        for expected in forecast[: 7 * STEPS_A_DAY]:
            error = 0.9 * error + noise.gauss(0, spread)
            actual.append(expected + error)
        yield uncertainty_pb2.IngestRequest(
            batch_id=batch_id,
            actuals=[uncertainty_pb2.ActualRun(site=site, start=start, step=STEP, values_mw=actual)],
            forecasts=[
                uncertainty_pb2.ForecastRun(
                    site=site, start=start, step=STEP, values_mw=forecast, lead=timedelta(hours=48)
                )
            ],
        )


def feed(uncertainty: uncertainty_pb2_grpc.UncertaintyServiceStub) -> None:
    sites = [
        uncertainty_pb2.SiteInfo(name=name, quantity=quantity, resolution=STEP)
        for name, (quantity, *_) in SITES.items()
    ]
    uncertainty.RegisterSites(uncertainty_pb2.RegisterSitesRequest(sites=sites))
    # A batch is durable once it is acknowledged. After a break, send the others again.
    points = sum(acknowledgement.points for acknowledgement in uncertainty.Ingest(batches()))
    print(f"stored {points} points")


def show(schedule: schedule_pb2.Schedule) -> None:
    outputs = ", ".join(f"{unit.name} {unit.output_mw[0]:.0f} MW" for unit in schedule.units)
    degraded = f" (degraded: {schedule.degraded_reason})" if schedule.degraded else ""
    print(f"{schedule.horizon.start.ToDatetime(UTC):%H:%M %Z}: {outputs}{degraded}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--uncertainty", default="localhost:7401", metavar="HOST:PORT")
    parser.add_argument("--scheduler", default="localhost:7402", metavar="HOST:PORT")
    parser.add_argument("--tls-ca", type=Path, required=True, metavar="FILE")
    args = parser.parse_args()
    token = os.environ.get("HEADROOM_TOKEN") or parser.error("set HEADROOM_TOKEN to an operator's token")

    with (
        connect(args.uncertainty, args.tls_ca, token) as to_uncertainty,
        connect(args.scheduler, args.tls_ca, token) as to_scheduler,
    ):
        scheduler = scheduler_pb2_grpc.SchedulerServiceStub(to_scheduler)
        loaded = scheduler.LoadSystem(
            scheduler_pb2.LoadSystemRequest(system=system(), clock=scheduler_pb2.CLOCK_REPLAY)
        )
        feed(uncertainty_pb2_grpc.UncertaintyServiceStub(to_uncertainty))

        # To resume after a break, subscribe again after the last sequence number seen.
        stream = scheduler.Subscribe(
            scheduler_pb2.SubscribeRequest(stages=[schedule_pb2.STAGE_DISPATCH], after_sequence=loaded.last_sequence)
        )
        scheduler.AdvanceClock(scheduler_pb2.AdvanceClockRequest(time=NOW))
        show(next(stream).schedule)

        outage = system_pb2.Restriction(unit="cheap", kind=system_pb2.RESTRICTION_KIND_OUTAGE)
        declared = scheduler.DeclareRestriction(
            scheduler_pb2.DeclareRestrictionRequest(restriction=outage, reason="tripped on vibration")
        )
        print(f"declared outage {declared.restriction.id} of {outage.unit}")
        scheduler.AdvanceClock(scheduler_pb2.AdvanceClockRequest(time=NOW + STEP))
        show(next(stream).schedule)
        stream.cancel()


if __name__ == "__main__":
    main()
