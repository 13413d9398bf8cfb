"""Running the binary."""

import signal
import socket
import subprocess
import sys

import pytest
from conftest import free_address


def test_an_interrupt_stops_the_program_too() -> None:
    address = free_address()
    flags = [f"--scheduler={address}", "--uncertainty=127.0.0.1:0", "--dashboard=127.0.0.1:0"]
    script = f"import logging, headroom; logging.basicConfig(level='INFO'); headroom.run('up', *{flags})"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as python:
        assert any(address in line for line in python.stderr or ())
        python.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in python.communicate(timeout=60)[1]

    host, port = address.split(":")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, int(port)))
