"""Finds the `headroom` binary, and runs it."""

import json
import logging
import os
import signal
import subprocess
import tempfile
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

from .errors import BadInput, HeadroomError

log = logging.getLogger("headroom")

FilePath = str | os.PathLike[str]
# Changes to a command's environment. None takes a variable out.
Variables = Mapping[str, str | None]

_BAD_INPUT_EXIT = 2
_KEPT_LOG_LINES = 200
# How long a command has to save its work after an interrupt.
_GRACE_S = 15


def binary() -> Path:
    """The `headroom` program: the one that `HEADROOM_BINARY` names, or else the one that came with this package."""
    if named := os.environ.get("HEADROOM_BINARY"):
        return Path(named).absolute()
    try:
        installed = metadata.files("headroom") or []
    except metadata.PackageNotFoundError:
        installed = []
    for file in installed:
        if file.name in ("headroom", "headroom.exe"):
            return Path(file.locate()).resolve()
    raise HeadroomError("the headroom program is missing; install the wheel, or name the program in HEADROOM_BINARY")


def as_text(value: object) -> str:
    """A value as a flag takes it."""
    match value:
        case bool():
            return str(value).lower()
        case timedelta():
            return f"{value.total_seconds():.3f}".rstrip("0").rstrip(".") + "s"
        case date():
            return value.isoformat()
        case os.PathLike():
            return os.fsdecode(value)
        case list() | tuple():
            return ",".join(map(as_text, value))
        case _:
            return str(value)


def as_flags(options: Mapping[str, object]) -> list[str]:
    """`history_days=30` is `--history-days=30`. True is a bare flag, None and False are none, and a list repeats."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [f"{flag}={as_text(each)}" for each in (value if isinstance(value, list) else [value])]
    return words


def setting_flags(settings: Mapping[str, object] | None, prefix: str = "") -> list[str]:
    """The `--setting` flags of settings whose keys are dotted or nested."""
    words = []
    for key, value in (settings or {}).items():
        if isinstance(value, Mapping):
            words += setting_flags(value, f"{prefix}{key}.")
        else:
            words.append(f"--setting={prefix}{key}={as_text(value)}")
    return words


def start(arguments: Sequence[FilePath], stdout: int, env: Variables | None = None) -> subprocess.Popen[str]:
    """Starts the binary in a process group of its own, so that an interrupt reaches it once, by `stop`."""
    variables = {**os.environ, "NO_COLOR": "1", **(env or {})}
    return subprocess.Popen(
        [binary(), *arguments],
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=subprocess.PIPE,
        env={name: value for name, value in variables.items() if value is not None},
        encoding="utf-8",
        errors="replace",
        process_group=0,
    )


def stop(process: subprocess.Popen[str]) -> None:
    """Interrupts a process, and kills it if it has not ended in good time."""
    process.send_signal(signal.SIGINT)
    try:
        process.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()


def relay_log(lines: Iterable[str] | None) -> str:
    """Logs each line as it comes, and gives the last of them."""
    last: deque[str] = deque(maxlen=_KEPT_LOG_LINES)
    for line in lines or ():
        log.info("%s", line.rstrip())
        last.append(line)
    return "".join(last)


def failure(exit_code: int, stderr: str) -> HeadroomError:
    """The exception for a command that ended in this way."""
    _, found, cause = ("\n" + stderr).partition("\nerror: ")
    message = cause.strip() if found else f"headroom ended with code {exit_code}\n{stderr}".strip()
    return BadInput(message) if exit_code == _BAD_INPUT_EXIT else HeadroomError(message)


def run(*arguments: FilePath, env: Variables | None = None) -> str:
    """Runs `headroom` with these arguments, and gives what it printed. Its progress goes to the `headroom` logger."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as printed:
        with start(arguments, printed.fileno(), env) as process:
            try:
                stderr = relay_log(process.stderr)
            except BaseException:
                stop(process)
                raise
        if process.returncode != 0:
            raise failure(process.returncode, stderr)
        printed.seek(0)
        return printed.read()


def run_json(command: str, *arguments: FilePath) -> dict[str, Any]:
    """Runs a command with `--json`, and gives its answer."""
    answer: dict[str, Any] = json.loads(run(command, "--json", *arguments))
    return answer
