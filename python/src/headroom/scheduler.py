"""The scheduler's client."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, cast

import grpc
import pandas as pd

from .command import FilePath, as_flags, run, setting_flags
from .connection import Client, Credentials
from .errors import BadInput
from .inputs import staged
from .messages import Instant, enum_name, instant
from .subscription import Subscription
from .system import System
from .v1 import schedule_pb2, scheduler_pb2, scheduler_pb2_grpc, system_pb2


class Scheduler(Client):
    """A client of the scheduler.

    `address` may list a leader and its standbys. It and the credentials default to the command line's variables.
    While the scheduler is away, a call is repeated for `patience_s` seconds. `rpc` has every call of the API.
    """

    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        credentials: Credentials | None = None,
        *,
        patience_s: float | None = 60,
    ) -> None:
        super().__init__(address or os.environ.get("HEADROOM_SCHEDULER") or "127.0.0.1:7402", credentials, patience_s)
        self.rpc = scheduler_pb2_grpc.SchedulerServiceStub(cast(grpc.Channel, self._channel))

    def load_system(
        self, system: System | FilePath, *, settings: Mapping[str, object] | None = None, reason: str | None = None
    ) -> None:
        """Loads a system, and schedules it by the wall clock, as `headroom set system` does."""
        flags = as_flags({"scheduler": tuple(self._channel.addresses), "reason": reason}) + setting_flags(settings)
        with staged([], system) as inputs:
            run("set", "system", *flags, "--", str(inputs.system), env=self._credentials.as_environment())

    def subscribe(
        self, *stages: str, after: int | None = None, detail: str = "full", patience_s: float | None = None
    ) -> Subscription:
        """Follows the schedules of some stages, or of all: `day_ahead`, `intraday` and `dispatch`.

        It begins after the sequence number `after`, or else with the next schedule. `detail` is `full`, `summary` or
        `first_period`. It waits for a scheduler that is away for `patience_s` seconds, or by default for ever.
        """
        request = scheduler_pb2.SubscribeRequest(
            stages=[enum_name(schedule_pb2.Stage, stage) for stage in stages],
            detail=enum_name(scheduler_pb2.Detail, detail),
            after_sequence=after,
        )
        return Subscription(self._channel, self.rpc, request, patience_s)

    def latest(self, stage: str = "dispatch") -> schedule_pb2.Schedule:
        """A stage's newest schedule."""
        request = scheduler_pb2.GetLatestScheduleRequest(stage=enum_name(schedule_pb2.Stage, stage))
        return self.rpc.GetLatestSchedule(request).schedule

    def send_measurement(
        self, time: Instant, *, units: pd.DataFrame | None = None, storage: pd.DataFrame | None = None
    ) -> None:
        """Reports what the plant did in the interval that ended at `time`, and waits until that is taken in.

        Each table has names as its index. `units` needs the columns `on` and `output_mw`, and `storage` needs
        `energy_mwh`. A row with an empty cell is no reading. A column `suspect` may mark readings as bad.
        """
        measurement = scheduler_pb2.Measurement(time=instant(time))
        for name, on, output_mw, suspect in _readings("units", units, "on", "output_mw"):
            if on not in (True, False):
                raise BadInput(f"units, {name!r}: `on` must be true or false, not {on!r}")
            measurement.units.add(unit=str(name), on=bool(on), output_mw=output_mw, suspect=bool(suspect))
        for name, energy_mwh, suspect in _readings("storage", storage, "energy_mwh"):
            measurement.storage.add(storage=str(name), energy_mwh=energy_mwh, suspect=bool(suspect))
        request = scheduler_pb2.SendMeasurementsRequest(measurement=measurement)
        self._channel.send_all(self.rpc.SendMeasurements, [request])

    def declare(
        self,
        kind: str,
        *,
        unit: str | None = None,
        line: str | None = None,
        link: str | None = None,
        storage: str | None = None,
        tie: str | None = None,
        site: str | None = None,
        start: Instant | None = None,
        end: Instant | None = None,
        limit_mw: float | None = None,
        output_mw: float | None = None,
        reason: str = "",
    ) -> scheduler_pb2.DeclareRestrictionResponse:
        """Restricts one asset, from now unless `start` is given.

        `kind` is `outage`, `derate` with `limit_mw`, `must_run`, `held_off`, or `fixed_output` with `output_mw`.
        The answer's `restriction.id` lifts it. Schedules obey it from the answer's `revision` on.
        """
        if sum(name is not None for name in (unit, line, link, storage, tie, site)) != 1:
            raise BadInput("name one asset, as `unit`, `line`, `link`, `storage`, `tie` or `site`")
        restriction = system_pb2.Restriction(
            kind=enum_name(system_pb2.RestrictionKind, kind),
            unit=unit,
            line=line,
            link=link,
            storage=storage,
            tie=tie,
            site=site,
            start=None if start is None else instant(start),
            end=None if end is None else instant(end),
            limit_mw=limit_mw,
            output_mw=output_mw,
        )
        request = scheduler_pb2.DeclareRestrictionRequest(restriction=restriction, reason=reason)
        return self.rpc.DeclareRestriction(request)

    def lift(self, restriction_id: int, *, reason: str = "") -> scheduler_pb2.LiftRestrictionResponse:
        """Ends a restriction now, or cancels one that has not begun."""
        return self.rpc.LiftRestriction(scheduler_pb2.LiftRestrictionRequest(id=restriction_id, reason=reason))

    def set_input(
        self,
        section: str,
        name: str,
        key: str,
        values: "float | pd.Series[float]",
        *,
        end: Instant | None = None,
        reason: str = "",
    ) -> scheduler_pb2.SetInputsResponse:
        """Changes a price, a rating or a requirement, such as `("fuel", "gas", "price_per_mmbtu")`, with no reload.

        A number holds from now. In a Series, each value holds from its time, and NaN returns to the system's own.
        """
        change = scheduler_pb2.InputChange(
            input=system_pb2.Input(section=section, name=name, key=key), end=None if end is None else instant(end)
        )
        steps: Any = values.sort_index().items() if isinstance(values, pd.Series) else [(None, values)]
        for time, value in steps:
            change.steps.add(start=None if time is None else instant(time), value=None if pd.isna(value) else value)
        return self.rpc.SetInputs(scheduler_pb2.SetInputsRequest(changes=[change], reason=reason))


def _readings(name: str, table: pd.DataFrame | None, *columns: str) -> list[tuple[Any, ...]]:
    """Each whole row's name, its values in `columns`, and whether it is suspect."""
    if table is None:
        return []
    if missing := [column for column in columns if column not in table.columns]:
        raise BadInput(f"{name}: there is no column {missing[0]!r}")
    suspect = table["suspect"].isin([True]) if "suspect" in table.columns else False
    return list(table[list(columns)].assign(suspect=suspect).dropna().itertuples(name=None))
