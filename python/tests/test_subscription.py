"""The ways in which a stream ends that a real scheduler shows only under load or damage."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import grpc
import pytest

import headroom
from headroom.v1 import schedule_pb2, scheduler_pb2


def subscribe(request: scheduler_pb2.SubscribeRequest, context: Any) -> Iterator[scheduler_pb2.SubscribeResponse]:
    """Cuts its subscriber off after every second schedule, and has lost the fifth."""
    context.send_initial_metadata([("headroom-after-sequence", str(request.after_sequence))])
    for sequence in (request.after_sequence + 1, request.after_sequence + 2):
        context.set_trailing_metadata([("headroom-after-sequence", str(sequence))])
        if sequence == 5:
            context.abort(grpc.StatusCode.DATA_LOSS, "schedule 5 is damaged")
        yield scheduler_pb2.SubscribeResponse(schedule=schedule_pb2.Schedule(sequence=sequence))
    context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, "the subscriber fell behind")


def test_a_subscriber_catches_up_after_being_cut_off_and_hears_once_of_a_damaged_schedule() -> None:
    handler = grpc.unary_stream_rpc_method_handler(
        subscribe, scheduler_pb2.SubscribeRequest.FromString, scheduler_pb2.SubscribeResponse.SerializeToString
    )
    service = grpc.method_handlers_generic_handler("headroom.v1.SchedulerService", {"Subscribe": handler})
    server = grpc.server(ThreadPoolExecutor(2), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with headroom.Scheduler(f"127.0.0.1:{port}") as scheduler, scheduler.subscribe() as schedules:
            assert [schedule.sequence for schedule in islice(schedules, 4)] == [1, 2, 3, 4]
            with pytest.raises(headroom.ServiceError, match="DATA_LOSS: schedule 5"):
                next(schedules)
            assert [schedule.sequence for schedule in islice(schedules, 3)] == [6, 7, 8]
    finally:
        server.stop(None)
