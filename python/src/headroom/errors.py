"""What the package raises."""

import grpc


class HeadroomError(Exception):
    """A command or a call failed."""


class BadInput(HeadroomError, ValueError):
    """An argument, a table or a file is wrong. The message says where, and why."""


class ServiceError(HeadroomError):
    """A service refused a call, or could not be reached."""

    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        super().__init__(code, details)
        self.code = code
        self.details = details

    def __str__(self) -> str:
        return f"{self.code.name}: {self.details}"
