"""Runs and times commands."""

import argparse
import csv
import hashlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

KEPT_FILES = {"summary.json", "schedules.csv"}


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float


def timed(*command: object) -> tuple[str, Usage]:
    """A command's output, and what it used together with the processes that it waited for."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=errors)
        _, status, used = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        usage = Usage(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss * 1.024e-3)
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            sys.exit(f"error: {' '.join(words)} ended with {process.returncode}:\n{errors.read()[-2000:]}")
        return output.read(), usage


@dataclass(frozen=True)
class Replay:
    """A finished replay."""

    folder: Path
    summary: dict[str, Any]
    usage: Usage

    def schedules(self, stage: str) -> list[dict[str, str]]:
        with open(self.folder / "schedules.csv", newline="") as file:
            return [row for row in csv.DictReader(file) if row["stage"] == stage]


@dataclass(frozen=True)
class Bench:
    """The binary under test, the public data, and where results are kept."""

    headroom: Path
    data: Path
    out: Path

    def replay(self, name: str, *arguments: object) -> Replay:
        folder = self.out / name
        print(f"replaying {name}", file=sys.stderr, flush=True)
        _, usage = timed(self.headroom, "replay", *arguments, "--out", folder)
        for file in folder.iterdir():
            if file.name not in KEPT_FILES:
                file.unlink()
        return Replay(folder, json.loads((folder / "summary.json").read_text()), usage)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table in Markdown, as the docs have it."""
    print(f"\n## {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(str(cell) for cell in row)} |", flush=True)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    return names[0].split(":", 1)[1].strip() if names else platform.machine()


def main(description: str | None, parts: Sequence[Callable[[Bench], None]]) -> None:
    """Runs the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(by_name)} [default: all]")
    parser.add_argument("--headroom", type=Path, default=Path("target/release/headroom"), help="the binary")
    parser.add_argument("--out", type=Path, help="where replays are kept [default: beside the binary, by its digest]")
    arguments = parser.parse_args()
    data = os.environ.get("HEADROOM_DATA", "")
    for name in arguments.parts:
        if name not in by_name:
            parser.error(f"{name!r} is not a part; choose from {', '.join(by_name)}")
    if not data or not Path(data).is_dir():
        parser.error("HEADROOM_DATA must name the folder of public data that docs/inputs.md describes")
    if not arguments.headroom.is_file():
        parser.error(f"{arguments.headroom} is not there; run make build")
    digest = hashlib.sha256(arguments.headroom.read_bytes()).hexdigest()[:12]
    out = arguments.out or arguments.headroom.parent / "bench" / digest
    out.mkdir(parents=True, exist_ok=True)
    print(f"On {os.cpu_count()} cores of {processor()}.")
    for name in arguments.parts or by_name:
        by_name[name](Bench(arguments.headroom, Path(data), out))
