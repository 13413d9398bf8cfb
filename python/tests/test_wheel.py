"""Installs the wheel in a new environment, and runs the demo and every command of the tutorials there."""

import json
import os
import re
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pytest
from conftest import REPOSITORY, free_address, needs

import headroom

BLOCK = re.compile(r"(?P<prose>.*?)^```(?P<language>\w+)\n(?P<text>.*?)^```$", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"Save\s+this\s+as\s+`([^`]+)`:\s*$")
NUMBER = re.compile(r"[-+−]?\$?[-+−]?\d[\d,.:]*")
LONGEST_COMMAND_S = 600


@pytest.fixture(scope="module")
def programs(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """The programs of a new environment outside the checkout. With no index and no source, nothing can be compiled."""
    wheels, folder = needs("HEADROOM_TEST_WHEELS"), tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--quiet", "--python", str(folder / "bin/python"), "install", "--no-compile"]
    [wheel] = wheels.glob("headroom-*.whl")
    sources = ["--no-index", "--only-binary=:all:", f"--find-links={wheels}"]
    subprocess.run([*pip, *sources, wheel], check=True, env=os.environ | {"PYTHONPATH": ""})
    return folder / "bin"


@pytest.fixture
def shell(programs: Path) -> dict[str, str]:
    """A user's variables, with free ports in place of the default ones."""
    addresses = {f"HEADROOM_{name}": free_address() for name in ("UNCERTAINTY", "SCHEDULER", "DASHBOARD")}
    return {"PATH": f"{programs}{os.pathsep}{os.defpath}", **addresses}


def run(commands: str, shell: dict[str, str]) -> str:
    done = subprocess.run(
        ["sh", "-ec", commands], env=shell, capture_output=True, text=True, timeout=LONGEST_COMMAND_S, check=False
    )
    assert done.returncode == 0, f"{commands}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@contextmanager
def second_terminal(command: str, shell: dict[str, str]) -> Iterator[None]:
    with subprocess.Popen(command.split(), env=shell, stdout=subprocess.PIPE, text=True) as services:
        try:
            assert any(line.startswith("dashboard") for line in services.stdout or ())
            yield
        finally:
            services.terminate()


def form(text: str) -> set[str]:
    """The lines of some output, without their figures and stars, which vary with the date and the processor."""
    return {" ".join(NUMBER.sub("0", line).replace("*", "").split()) for line in text.splitlines() if line.strip()}


def follow(tutorial: str, shell: dict[str, str]) -> dict[str, str]:
    """Does what a page tells its reader to do, and gives what each block of commands printed."""
    printed: dict[str, str] = {}
    output = ""
    with ExitStack() as services:
        for block in BLOCK.finditer((REPOSITORY / "docs/tutorials" / tutorial).read_text("utf-8")):
            language, text = block["language"], block["text"]
            if name := FILE_NAME.search(block["prose"]):
                Path(name[1]).write_text(text, "utf-8")
            elif text.startswith("headroom up"):
                services.close()
                services.enter_context(second_terminal(text, shell))
            elif language == "sh":
                output = printed[text] = run(text, shell)
                print(text + output)
            else:
                assert language == "text", f"this is neither a file, a command nor its output:\n{text}"
                assert form(text) <= form(output), f"the tutorial shows:\n{text}\nbut the command printed:\n{output}"
    return printed


def output_of(printed: dict[str, str], command: str) -> str:
    return next(output for commands, output in printed.items() if command in commands)


def test_the_wheel_carries_the_binary_the_stubs_and_their_types(programs: Path, shell: dict[str, str]) -> None:
    binary, package = run("python -c 'import headroom; print(headroom.binary(), *headroom.__path__)'", shell).split()
    assert Path(binary) == (programs / "headroom").resolve()
    assert all(Path(package, file).is_file() for file in ("py.typed", "v1/scheduler_pb2_grpc.pyi"))

    policies = json.loads(run("headroom demo --days 1 --json", shell))["policies"]
    assert len(policies) == 2


def test_the_battery_tutorial_finds_what_it_says(shell: dict[str, str]) -> None:
    follow("battery.md", shell)

    assert headroom.Replay("first").totals["violations"] == 0
    savings = pd.read_csv("worth/differences.csv").query("measure == 'realised_cost' and against == 'base'")
    assert len(savings) == 4
    assert (savings["difference"] < 0).all()


def test_the_control_room_tutorial_goes_live(shell: dict[str, str]) -> None:
    printed = follow("control-room.md", shell)

    assert output_of(printed, "python plant.py").count("Dispatch") == 2
    assert "tube leak" in output_of(printed, "set history")
    assert "synthetic island" in output_of(printed, "headroom status")


def test_the_examples_of_the_python_page_run(shell: dict[str, str]) -> None:
    """Its blocks that are marked `py` need a cluster, a download or a certificate, and other tests stand for them."""
    blocks = BLOCK.finditer((REPOSITORY / "docs/python.md").read_text("utf-8"))
    Path("examples.py").write_text("".join(block["text"] for block in blocks if block["language"] == "python"))
    printed = run("python examples.py", shell)

    assert all(word in printed for word in ("coal", "battery", "0.98")), printed
    assert Path("with-battery/system.toml").is_file()
