"""Sweeps, on this machine's cores or on any executor."""

import io
import os
import zipfile
from collections.abc import Mapping
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from .command import FilePath, as_flags, log, run_json
from .documents import Written, write_toml
from .errors import BadInput
from .inputs import stage_data
from .results import Replay
from .system import System

_STUDY_FILE = "study.toml"


@dataclass(frozen=True, eq=False)
class Sweep:
    """What each variant of a study cost."""

    variants: pd.DataFrame
    """A row for each scenario and variant, with its totals."""
    differences: pd.DataFrame
    """A row for each comparison and measure, with the paired interval from `low` to `high`."""
    runs: pd.DataFrame
    """A row for each replay that was played."""
    summary: dict[str, Any]
    """All that `headroom sweep --json` prints."""
    folder: Path | None
    """Where the report and the runs' files are, if they were kept."""

    def replay(self, run: str) -> Replay:
        """The results of one of `runs`, by its name."""
        if self.folder is None:
            raise BadInput("the runs' files were not kept; pass `out` to the sweep")
        return Replay(self.folder / "runs" / run)


def sweep(
    study: FilePath | Mapping[str, Any],
    *,
    out: FilePath | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    base: str | None = None,
    data_dir: FilePath | None = None,
) -> Sweep:
    """Plays every variant of a study, and measures each against the base, as `headroom sweep` does.

    `study` is a study file, or a dictionary of its keys, in which a `system` may be a `System`, and `data` and any
    section may be DataFrames. With an `executor`, each run is a task of its own. Runs that are already finished in
    `out` are not played again.
    """
    if executor is not None and jobs is not None:
        raise BadInput("give `executor` or `jobs`, not both: an executor decides how many runs go at once")
    reading = as_flags({"data_dir": data_dir and Path(data_dir).absolute()})
    with TemporaryDirectory(prefix="headroom-") as scratch:
        folder = Path(scratch, "out") if out is None else Path(out).absolute()
        file = _write_study(study, Path(scratch, "study")) if isinstance(study, Mapping) else Path(study).absolute()
        arguments = [str(file), *reading, *as_flags({"out": folder, "base": base})]
        if executor is not None:
            unfinished = [run["name"] for run in run_json("sweep", *arguments, "--list")["runs"] if not run["finished"]]
            _play_on(executor, _pack(file.parent) if isinstance(study, Mapping) else file, reading, unfinished, folder)
        summary = run_json("sweep", *arguments, *as_flags({"jobs": jobs, "tabulate": executor is not None}))
    runs = pd.DataFrame(summary["runs"])
    runs["start"] = pd.to_datetime(runs["start"], utc=True)
    variants, differences = pd.DataFrame(summary["variants"]), pd.DataFrame(summary["differences"])
    if not differences.empty:
        differences = differences.astype({"low": float, "high": float})
    return Sweep(variants, differences, runs, summary, None if out is None else folder)


def _write_study(study: Mapping[str, Any], folder: Path) -> Path:
    """Writes a study file, with the systems and the data that are in memory beside it."""
    folder.mkdir()

    def with_system(level: Mapping[str, Any], place: str) -> dict[str, Any]:
        if not isinstance(system := level.get("system"), System):
            return dict(level)
        return {**level, "system": Written(system.write(folder / place).relative_to(folder).as_posix())}

    document = with_system(study, "system")
    for section in {"scenario", "variant"}.intersection(document):
        if isinstance(levels := document[section], list | tuple):
            document[section] = [with_system(level, f"{section}_{number}") for number, level in enumerate(levels, 1)]
    if (data := document.get("data")) is not None:
        paths = stage_data([data] if isinstance(data, str | os.PathLike | pd.DataFrame) else data, folder)
        document["data"] = [Written(path.name) if path.parent == folder else path for path in paths]
    write_toml(folder / _STUDY_FILE, document)
    return folder / _STUDY_FILE


def _play_on(executor: Executor, study: Path | bytes, reading: list[str], runs: list[str], folder: Path) -> None:
    """Keeps each run as soon as it comes back, so that a failure or an interrupt loses only those under way."""
    tasks = {executor.submit(_play_run, study, reading, run): run for run in runs}
    try:
        for done, task in enumerate(as_completed(list(tasks)), 1):
            run = tasks.pop(task)
            _unpack(task.result(), folder / "runs" / run)
            log.info("Finished %s (%d of %d)", run, done, len(runs))
    finally:
        for task in tasks:
            task.cancel()


def _play_run(study: Path | bytes, reading: list[str], run: str) -> bytes:
    """A worker's task. It gives the run's folder, packed, since the worker may be on another machine."""
    with TemporaryDirectory(prefix="headroom-") as scratch:
        if isinstance(study, bytes):
            _unpack(study, Path(scratch, "study"))
            study = Path(scratch, "study", _STUDY_FILE)
        run_json("sweep", study, *reading, *as_flags({"out": Path(scratch, "out"), "run": run}))
        return _pack(Path(scratch, "out", "runs", run))


def _pack(folder: Path) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        # A summary marks its run as finished, so it must be unpacked last.
        for path in sorted(folder.rglob("*"), key=lambda path: path.name == "summary.json"):
            archive.write(path, path.relative_to(folder))
    return packed.getvalue()


def _unpack(packed: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)
