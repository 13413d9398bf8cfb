"""Puts the `headroom` binary, and stubs made from `proto/`, into the wheel. Run by itself, it only makes the stubs."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.wheel import WheelBuilderConfig

PROJECT = Path(__file__).resolve().parent
REPOSITORY = PROJECT.parent


def generate_stubs() -> None:
    source, protos = PROJECT / "src", REPOSITORY / "proto"
    package = source / "headroom" / "v1"
    shutil.rmtree(package, ignore_errors=True)
    outputs = [f"--{kind}_out={source}" for kind in ("python", "pyi", "grpc_python")]
    outputs.append(f"--mypy_grpc_out=quiet:{source}")
    files = sorted(protos.glob("headroom/v1/*.proto"))
    # protoc looks for its plugins on the path, and an environment that is not activated is not on it.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{protos}"]
    subprocess.run([*protoc, *outputs, *files], check=True, env=os.environ | {"PATH": path})
    (package / "__init__.py").write_text('"""The messages and stubs of the gRPC API."""\n')


class CarryBinary(BuildHookInterface[WheelBuilderConfig]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        binary = Path(os.environ.get("HEADROOM_BINARY", REPOSITORY / "target/release/headroom")).resolve()
        if not binary.is_file():
            raise FileNotFoundError(f"{binary} is missing; run `make wheel`, or name the binary in HEADROOM_BINARY")
        generate_stubs()
        build_data["shared_scripts"] = {str(binary): "headroom" + sysconfig.get_config_var("EXE")}
        build_data["extra_metadata"] = {str(REPOSITORY / "LICENSE"): "LICENSE"}
        # The binary suits one platform, and any Python on it.
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")


if __name__ == "__main__":
    generate_stubs()
