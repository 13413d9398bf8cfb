"""Turns a study's data, system and dates into arguments for the binary."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from .command import FilePath, as_flags, run_json
from .documents import write_series
from .errors import BadInput
from .system import System

Data = FilePath | pd.DataFrame
Time = str | date

# The flags that bear on the data's zone, or without which its files may not be readable.
_READING_FLAGS = {"zone", "date_order", "time_labels", "series_step", "decimal", "encoding", "sheet", "layout"} | {
    "unit",
    "quantity",
    "kind",
    "time_column",
    "issue_column",
    "site_column",
    "column",
    "ignore_column",
}


def stage_data(data: Sequence[Data], folder: Path) -> list[Path]:
    """A path for each input. DataFrames are written into `folder`."""
    paths = []
    for number, each in enumerate(data, 1):
        if isinstance(each, pd.DataFrame):
            paths.append(folder / f"data_{number}.csv")
            write_series(paths[-1], each)
        elif isinstance(each, str | os.PathLike):
            paths.append(Path(each))
        else:
            raise BadInput(f"data must be paths or DataFrames, not {type(each).__name__}")
    return paths


def stage_system(system: System | FilePath, folder: Path) -> Path:
    """The path of a system's file. A `System` is written into `folder`."""
    return system.write(folder / "system") if isinstance(system, System) else Path(system)


@dataclass(frozen=True)
class Inputs:
    """A command's inputs as files, and a folder that lasts as long as the command."""

    scratch: Path
    data: list[Path]
    system: Path | None

    def arguments(self, options: Mapping[str, object]) -> list[FilePath]:
        """The flags, and then the files."""
        return [*as_flags({**self.in_data_zone(options), "system": self.system}), "--", *self.data]

    def in_data_zone(self, options: Mapping[str, object]) -> Mapping[str, object]:
        """The options, with each time that has a zone turned into a clock time in the data's, as flags need."""
        zoned = {key: time for key, time in options.items() if isinstance(time, datetime) and time.tzinfo}
        if not zoned:
            return options
        reading = {key: value for key, value in options.items() if key in _READING_FLAGS}
        zone = run_json("inspect", *self.arguments(reading))["zone"]
        return {**options, **{key: _clock_time(key, time, zone) for key, time in zoned.items()}}


def _clock_time(key: str, time: datetime, zone: str) -> datetime:
    if zone.startswith(("UTC+", "UTC-")) and ":" not in zone:
        zone += ":00"
    local = pd.Timestamp(time).tz_convert(zone)
    if local.fold:
        raise BadInput(f"{key}: {local} is in the second pass of an hour that the clocks repeat; choose another time")
    return local.tz_localize(None)


@contextmanager
def staged(data: Sequence[Data], system: System | FilePath | None) -> Iterator[Inputs]:
    with TemporaryDirectory(prefix="headroom-") as name:
        folder = Path(name)
        yield Inputs(folder, stage_data(data, folder), None if system is None else stage_system(system, folder))
