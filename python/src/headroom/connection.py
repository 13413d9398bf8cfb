"""A connection to a service that may restart, or fail over to another address."""

import ipaddress
import os
import random
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc

from .command import FilePath, log
from .errors import BadInput, ServiceError

Request = TypeVar("Request")
Response = TypeVar("Response")

_FIRST_DELAY_S = 0.025
_LONGEST_DELAY_S = 2.0
_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", 64 << 20),
    # A peer that leaves a ping unanswered is gone, though its connection may still seem open.
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    # gRPC would otherwise wait for up to two minutes before it tries a service again.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_http_proxy", 0),
]


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """How a client proves who it is, and whom it trusts. The fields are the command line's flags."""

    token: str | None = field(default=None, repr=False)
    token_file: FilePath | None = None
    tls_ca: FilePath | None = None
    tls_server_name: str | None = None
    client_cert: FilePath | None = None
    client_key: FilePath | None = None

    @classmethod
    def from_environment(cls) -> Self:
        """Those in `HEADROOM_TOKEN`, `HEADROOM_TLS_CA` and the other variables that the command line reads."""
        return cls(**{each.name: os.environ.get(f"HEADROOM_{each.name.upper()}") or None for each in fields(cls)})

    def as_environment(self) -> dict[str, str | None]:
        """The variables that give a command these credentials and no others. Other users could see a flag."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {f"HEADROOM_{name.upper()}": value and os.fspath(value) for name, value in values.items()}

    def _metadata(self) -> tuple[tuple[str, str], ...]:
        if self.token is not None and self.token_file is not None:
            raise BadInput("give `token` or `token_file`, not both")
        token = self.token if self.token_file is None else Path(self.token_file).read_text("utf-8-sig")
        if token is None:
            return ()
        token = token.strip()
        if not token or not all("!" <= letter <= "~" for letter in token):
            raise BadInput("the token must be one word of printable ASCII")
        return (("authorization", f"Bearer {token}"),)

    def _channel(self, address: str) -> grpc.Channel:
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal() or any(mark in address for mark in "/@?#"):
            raise BadInput("an address is host:port, with no scheme, user or password")
        if self.tls_ca is None:
            if self.client_cert or self.client_key or self.tls_server_name:
                raise BadInput("`client_cert`, `client_key` and `tls_server_name` need `tls_ca`")
            if (self.token or self.token_file) and not _is_loopback(host):
                warnings.warn(f"the token will reach {address} unencrypted; give `tls_ca`", stacklevel=2)
            return grpc.insecure_channel(f"dns:///{address}", _CHANNEL_OPTIONS)
        if (self.client_cert is None) != (self.client_key is None):
            raise BadInput("`client_cert` and `client_key` go together")
        pems = [Path(path).read_bytes() if path else None for path in (self.tls_ca, self.client_key, self.client_cert)]
        name = [("grpc.ssl_target_name_override", self.tls_server_name)] if self.tls_server_name else []
        return grpc.secure_channel(f"dns:///{address}", grpc.ssl_channel_credentials(*pems), _CHANNEL_OPTIONS + name)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def service_error(error: grpc.RpcError) -> ServiceError:
    code, details = error.code(), error.details() or ""
    # gRPC gives these codes to a connection that broke in the middle of a call.
    if code in (grpc.StatusCode.UNKNOWN, grpc.StatusCode.INTERNAL) and (
        "RST_STREAM" in details or "Stream removed" in details
    ):
        code = grpc.StatusCode.UNAVAILABLE
    return ServiceError(code, details)


class Channel:
    """What a stub needs of a gRPC channel. It presents the token, and repeats a call while the service is away."""

    def __init__(self, addresses: str | Sequence[str], credentials: Credentials, patience_s: float | None) -> None:
        listed = addresses.split(",") if isinstance(addresses, str) else addresses
        self.addresses = [address.strip() for address in listed]
        if not self.addresses:
            raise BadInput("give at least one address")
        self.patience_s = patience_s
        self.has_answered = False
        self.current = 0
        self._metadata = credentials._metadata()
        self._channels = [credentials._channel(address) for address in self.addresses]

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def _start(self, arity: str, method: str, codecs: dict[str, Any], request: object, **options: Any) -> Any:
        options["metadata"] = (*self._metadata, *(options.get("metadata") or ()))
        return getattr(self._channels[self.current], arity)(method, **codecs)(request, **options)

    def unary_unary(self, method: str, **codecs: Any) -> Callable[..., Any]:
        def call(request: object, **options: Any) -> Any:
            retries = Retries(self, self.patience_s)
            while True:
                try:
                    response = self._start("unary_unary", method, codecs, request, **options)
                except grpc.RpcError as error:
                    retries.failed(service_error(error))
                else:
                    retries.succeeded()
                    return response

        return call

    def unary_stream(self, method: str, **codecs: Any) -> Callable[..., Any]:
        return partial(self._start, "unary_stream", method, codecs)

    def stream_stream(self, method: str, **codecs: Any) -> Callable[..., Any]:
        return partial(self._start, "stream_stream", method, codecs)

    def send_all(
        self, method: Callable[[Iterator[Request]], Iterator[Response]], batches: Sequence[Request]
    ) -> list[Response]:
        """Streams batches, and gives their acknowledgements. After a break it sends again those that had none."""
        acknowledgements: list[Response] = []
        retries = Retries(self, self.patience_s)
        while len(acknowledgements) < len(batches):
            try:
                for acknowledgement in method(iter(batches[len(acknowledgements) :])):
                    acknowledgements.append(acknowledgement)
                    retries.succeeded()
            except grpc.RpcError as error:
                retries.failed(service_error(error))
            else:
                if len(acknowledgements) < len(batches):
                    retries.failed(ServiceError(grpc.StatusCode.UNAVAILABLE, "the stream ended early"))
        return acknowledgements


class Retries:
    """One call's tries. Each failure moves it to the next address, after a longer wait than the last."""

    def __init__(self, channel: Channel, patience_s: float | None, cancelled: threading.Event | None = None) -> None:
        self._channel, self._patience_s = channel, patience_s
        self._cancelled = cancelled or threading.Event()
        self._tried = channel.current
        self._failures = 0
        self._failing_since: float | None = None

    def reconnected(self) -> None:
        """Ends a run of failures, but keeps the wait, since a stream may open and then break again and again."""
        self._channel.has_answered, self._failing_since = True, None

    def succeeded(self) -> None:
        self.reconnected()
        self._failures = 0

    def failed(self, error: ServiceError) -> None:
        """Waits until the next try is due, or raises the error if another try is of no use."""
        channel, now = self._channel, time.monotonic()
        if error.code not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.ABORTED):
            raise error from None
        # Another call may have moved on already.
        if channel.current == self._tried:
            channel.current = (self._tried + 1) % len(channel.addresses)
        self._failures += 1
        # A service that has never answered more likely has a wrong address or certificate than a passing fault.
        if not channel.has_answered and self._failures >= len(channel.addresses):
            raise ServiceError(error.code, f"{', '.join(channel.addresses)}: {error.details}") from None
        if self._failing_since is None:
            self._failing_since = now
            log.warning("Trying again after %s", error)
        if self._patience_s is not None and now - self._failing_since >= self._patience_s:
            raise error from None
        delay_s = min(_LONGEST_DELAY_S, _FIRST_DELAY_S * 2 ** min(self._failures - 1, 16))
        # At random, so that clients who lost a service together do not come back together.
        self._cancelled.wait(delay_s * random.uniform(0.5, 1))
        self._tried = channel.current


class Client:
    """What the clients of both services share."""

    def __init__(self, address: str | Sequence[str], credentials: Credentials | None, patience_s: float | None) -> None:
        self._credentials = credentials or Credentials.from_environment()
        self._channel = Channel(address, self._credentials, patience_s)

    def close(self) -> None:
        """Closes the connection, and ends its streams."""
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
