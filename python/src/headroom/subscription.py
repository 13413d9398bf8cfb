"""Follows schedules across breaks in the connection."""

import threading
from collections.abc import Iterable
from typing import Any, Self

import grpc

from .connection import Channel, Retries, service_error
from .errors import ServiceError
from .v1 import schedule_pb2, scheduler_pb2, scheduler_pb2_grpc

_POSITION_HEADER = "headroom-after-sequence"


class Subscription:
    """An iterator of schedules that reconnects by itself, and resumes with no gap or repeat.

    It raises `ServiceError` only where trying again cannot help, as when the token is refused. After `DATA_LOSS`,
    which names a stored schedule that is damaged, it can go on with the next one.
    """

    def __init__(
        self,
        channel: Channel,
        stub: scheduler_pb2_grpc.SchedulerServiceStub,
        request: scheduler_pb2.SubscribeRequest,
        patience_s: float | None,
    ) -> None:
        self._stub, self._request = stub, request
        self._closed, self._opening = threading.Event(), threading.Lock()
        self._stream: Any = None
        # It begins now, so that no schedule that is published from here on is missed.
        self._retries = Retries(channel, channel.patience_s, self._closed)
        while self._stream is None:
            try:
                self._open()
            except grpc.RpcError as error:
                self._stream = None
                self._retries.failed(service_error(error))
        self._retries = Retries(channel, patience_s, self._closed)

    @property
    def last_sequence(self) -> int:
        """Where it has got to. Store this, and pass it as `after`, to resume in another process."""
        return self._request.after_sequence

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> schedule_pb2.Schedule:
        while not self._closed.is_set():
            try:
                if self._stream is None:
                    self._open()
                    continue
                schedule: schedule_pb2.Schedule = next(self._stream).schedule
            except StopIteration:
                failure = ServiceError(grpc.StatusCode.UNAVAILABLE, "the stream ended")
            except grpc.RpcError as error:
                failure = self._failure(error)
            else:
                self._retries.succeeded()
                self._request.after_sequence = schedule.sequence
                return schedule
            self._stream = None
            if not self._closed.is_set():
                self._retries.failed(failure)
        raise StopIteration

    def close(self) -> None:
        """Ends the iteration. Another thread may call it."""
        with self._opening:
            self._closed.set()
            if (stream := self._stream) is not None:
                stream.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        with self._opening:
            if self._closed.is_set():
                return
            stream = self._stream = self._stub.Subscribe(self._request)
        # A subscription that is refused has no such header.
        if not self._take_position(stream.initial_metadata()) and stream.code() != grpc.StatusCode.OK:
            raise self._stream
        self._retries.reconnected()

    def _failure(self, error: grpc.RpcError) -> ServiceError:
        failure = service_error(error)
        if failure.code == grpc.StatusCode.DATA_LOSS:
            self._take_position(error.trailing_metadata())
        # A subscriber that fell behind is cut off with this, and can catch up from the scheduler's storage.
        if failure.code == grpc.StatusCode.RESOURCE_EXHAUSTED:
            return ServiceError(grpc.StatusCode.UNAVAILABLE, failure.details)
        return failure

    def _take_position(self, metadata: Iterable[Any] | None) -> bool:
        position = dict(metadata or ()).get(_POSITION_HEADER)
        if position is not None:
            self._request.after_sequence = int(position)
        return position is not None
