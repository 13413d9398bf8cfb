"""Between pandas and protobuf: times, names of enum values, and schedules as tables."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import pandas as pd
from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from .errors import BadInput
from .v1 import schedule_pb2

Instant = str | datetime
Span = str | timedelta


def instant(time: Instant) -> datetime:
    """A time that has a zone. A service knows no local time, so one without is refused rather than guessed."""
    parsed = pd.Timestamp(time)
    if parsed.tz is None:
        raise BadInput(f"{parsed} has no time zone; give one, as in '{parsed.isoformat()}Z', or use tz_localize")
    return parsed.tz_convert("UTC").to_pydatetime()


def span(length: Span) -> timedelta:
    return pd.Timedelta(length).to_pytimedelta()


def enum_name(enum: EnumTypeWrapper, word: str) -> str:
    """The value that a word stands for, such as `STAGE_DAY_AHEAD` for `day_ahead`."""
    unspecified, *names = enum.keys()
    prefix = unspecified.removesuffix("UNSPECIFIED")
    if (name := prefix + word.upper().replace("-", "_")) not in names:
        raise BadInput(f"{word!r} is not one of {', '.join(name.removeprefix(prefix).lower() for name in names)}")
    return name


def schedule_tables(schedule: schedule_pb2.Schedule) -> dict[str, pd.DataFrame]:
    """A schedule as DataFrames.

    `totals` has a row for each period. `units`, `storage`, `sites`, `lines`, `buses` and the other lists of assets
    have a row for each period and name. The columns are the API's fields, and an absent quantity is NaN.
    """
    horizon = schedule.horizon
    start, step = instant(horizon.start.ToJsonString()), horizon.step.ToTimedelta()
    times = pd.date_range(start, periods=horizon.periods, freq=step, name="time")
    tables = {"totals": _by_period(schedule.totals, times)}
    for field, parts in schedule.ListFields():
        kind = field.message_type
        if field.is_repeated and kind and "name" in kind.fields_by_name and _series_names(parts[0]):
            tables[field.name] = _by_period_and_name(parts, times)
    return tables


def _series_names(part: Message) -> list[str]:
    fields = part.DESCRIPTOR.fields
    return [each.name for each in fields if each.is_repeated and each.type not in (each.TYPE_MESSAGE, each.TYPE_STRING)]


def _values(part: Message, field: str, periods: int) -> list[float]:
    return list(getattr(part, field)) or [float("nan")] * periods


def _by_period(part: Message, times: pd.DatetimeIndex) -> pd.DataFrame:
    return pd.DataFrame({field: _values(part, field, len(times)) for field in _series_names(part)}, index=times)


def _by_period_and_name(parts: Iterable[schedule_pb2.AssetPower], times: pd.DatetimeIndex) -> pd.DataFrame:
    parts = list(parts)
    columns = {
        field: [value for part in parts for value in _values(part, field, len(times))]
        for field in _series_names(parts[0])
    }
    index = pd.MultiIndex.from_product([[part.name for part in parts], times], names=["name", "time"])
    return pd.DataFrame(columns, index=index).swaplevel().sort_index(level="time", sort_remaining=False, kind="stable")
