"""The uncertainty service's client."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import TypeVar, cast

import grpc
import numpy as np
import pandas as pd

from .connection import Client, Credentials
from .errors import BadInput
from .messages import Instant, Span, enum_name, instant, span
from .v1 import uncertainty_pb2 as api
from .v1 import uncertainty_pb2_grpc

Run = TypeVar("Run", api.ActualRun, api.ForecastRun)

# Within the service's limits on one batch.
_BATCH_VALUES = 100_000
_BATCH_RUNS = 5_000


class Uncertainty(Client):
    """A client of the uncertainty service.

    `address` may list several replicas. It and the credentials default to the command line's variables. While the
    service is away, a call is repeated for `patience_s` seconds. `rpc` has every call of the API.
    """

    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        credentials: Credentials | None = None,
        *,
        patience_s: float | None = 60,
    ) -> None:
        super().__init__(address or os.environ.get("HEADROOM_UNCERTAINTY") or "127.0.0.1:7401", credentials, patience_s)
        self.rpc = uncertainty_pb2_grpc.UncertaintyServiceStub(cast(grpc.Channel, self._channel))

    def register(
        self, site: str, quantity: str, *, resolution: Span, capacity_mw: float | None = None, zone: str = ""
    ) -> None:
        """Declares a site of `wind`, `solar`, `hydro`, `load` or `other`. Declaring it again is harmless."""
        info = api.SiteInfo(
            name=site,
            quantity=enum_name(api.Quantity, quantity),
            resolution=span(resolution),
            capacity_mw=capacity_mw,
            zone=zone,
        )
        self.rpc.RegisterSites(api.RegisterSitesRequest(sites=[info]))

    def send_actuals(self, actuals: pd.DataFrame, *, step: Span | None = None) -> int:
        """Stores measurements, and says how many. It returns once all are durable.

        The table has a column of MW for each site, and the starts of the intervals as its index. An empty cell is a
        gap. `step` is the length of an interval, which by default is the least time between two rows.
        """
        runs = (api.ActualRun(site=s, start=t, step=d, values_mw=v) for s, t, d, v in split_into_runs(actuals, step))
        return self._ingest([api.IngestRequest(actuals=batch) for batch in _batches(runs)])

    def send_forecasts(
        self,
        forecasts: pd.DataFrame,
        *,
        issued: Instant | None = None,
        lead: Span | None = None,
        step: Span | None = None,
    ) -> int:
        """Stores forecasts as `send_actuals` does. All were known at `issued`, or else each `lead` ahead."""
        if (issued is None) == (lead is None):
            raise BadInput("say when the forecasts were known, with either `issued` or `lead`")
        issue_time, ahead = None if issued is None else instant(issued), None if lead is None else span(lead)
        runs = (
            api.ForecastRun(site=site, start=start, step=length, values_mw=values, issue_time=issue_time, lead=ahead)
            for site, start, length, values in split_into_runs(forecasts, step)
        )
        return self._ingest([api.IngestRequest(forecasts=batch) for batch in _batches(runs)])

    def _ingest(self, batches: list[api.IngestRequest]) -> int:
        return sum(acknowledgement.points for acknowledgement in self._channel.send_all(self.rpc.Ingest, batches))

    def outlook(
        self, sites: Sequence[str], *, periods: int, step: Span = "1h", as_of: Instant | None = None
    ) -> pd.DataFrame:
        """Each site's `forecast_mw`, `expected_mw` and `deviation_mw` in the periods that follow `as_of`, or now."""
        times = _periods(as_of, step, periods)
        request = api.GetOutlookRequest(
            scope=_scope(sites, as_of, ""), start=instant(times[0]), step=span(step), periods=periods
        )
        columns = ("forecast_mw", "expected_mw", "deviation_mw")
        tables = [
            pd.DataFrame({column: list(getattr(site, column)) for column in columns}, index=times)
            for site in self.rpc.GetOutlook(request).sites
        ]
        return pd.concat(tables, keys=list(sites), names=["site"])

    def quantiles(
        self,
        weights: str | Mapping[str, float],
        levels: Sequence[float],
        *,
        periods: int,
        step: Span = "1h",
        as_of: Instant | None = None,
        model: str = "",
    ) -> pd.DataFrame:
        """Quantiles, in MW, of one site or of a weighted sum: `{"load": 1, "wind": -1}` is net load.

        There is a row for each period that follows `as_of`, or now, and a column for each level.
        """
        weights = {weights: 1} if isinstance(weights, str) else weights
        times = _periods(as_of, step, periods)
        request = api.GetQuantilesRequest(scope=_scope(list(weights), as_of, model))
        for time in times:
            window = api.TimeWindow(start=instant(time), duration=span(step))
            target = api.Target(kind=api.TARGET_KIND_OUTPUT, weights=weights.values(), window=window)
            request.queries.add(target=target, levels=levels)
        rows = [list(answer.quantiles_mw) for answer in self.rpc.GetQuantiles(request).answers]
        return pd.DataFrame(rows, index=times, columns=pd.Index(levels, name="level"))


def _scope(sites: Sequence[str], as_of: Instant | None, model: str) -> api.QueryScope:
    return api.QueryScope(sites=sites, as_of=None if as_of is None else instant(as_of), model=model)


def _periods(as_of: Instant | None, step: Span, periods: int) -> pd.DatetimeIndex:
    if periods < 1:
        raise BadInput("`periods` must be at least 1")
    first = pd.Timestamp(datetime.now(UTC) if as_of is None else instant(as_of)).ceil(pd.Timedelta(step))
    return pd.date_range(first, periods=periods, freq=span(step), name="time")


def split_into_runs(table: pd.DataFrame, step: Span | None) -> Iterator[tuple[str, datetime, timedelta, list[float]]]:
    """Each stretch of a column that has no gap, as its site, its start, its step and its values."""
    table = table.sort_index()
    times = table.index
    if not isinstance(times, pd.DatetimeIndex) or times.tz is None or times.hasnans:
        raise BadInput("the index must hold times that have a zone; see DataFrame.tz_localize")
    if times.has_duplicates:
        raise BadInput(f"two rows have the time {times[times.duplicated()][0]}")
    if step is None and len(times) < 2:
        raise BadInput("one row does not show how long its interval is; give `step`")
    length = span((times[1:] - times[:-1]).min() if step is None else step)
    if (off_step := times[(times - times.min()) % length != timedelta(0)]).size:
        raise BadInput(f"the row at {off_step[0]} is not a whole number of steps of {length} after the first")
    for site, column in table.items():
        try:
            known = column.astype(float).dropna()
        except (TypeError, ValueError) as error:
            raise BadInput(f"column {site!r}: {error}") from None
        breaks = np.flatnonzero(np.asarray(known.index[1:] - known.index[:-1] != length)) + 1
        for first, end in zip([0, *breaks], [*breaks, len(known)], strict=True):
            for at in range(first, end, _BATCH_VALUES):
                values = known.iloc[at : min(end, at + _BATCH_VALUES)].tolist()
                yield str(site), instant(known.index[at]), length, values


def _batches(runs: Iterable[Run]) -> Iterator[list[Run]]:
    batch: list[Run] = []
    values = 0
    for run in runs:
        if batch and (values + len(run.values_mw) > _BATCH_VALUES or len(batch) == _BATCH_RUNS):
            yield batch
            batch, values = [], 0
        batch.append(run)
        values += len(run.values_mw)
    if batch:
        yield batch
