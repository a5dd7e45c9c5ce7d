"""One channel, whose calls carry the token, outlast an outage and raise the package's errors."""

from __future__ import annotations

import contextlib
import re
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import grpc
from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import DecodeError

from lowrank._credentials import Bearer, dials_this_host
from lowrank._diagnostics import TRAIN_KEYWORDS, spell
from lowrank._errors import InvalidArgumentError, LowrankError, UnavailableError, error_for
from lowrank.v1.diagnostic_pb2 import StatusDetails
from lowrank.v1.model_service_pb2_grpc import ModelServiceStub
from lowrank.v1.projection_service_pb2_grpc import ProjectionServiceStub
from lowrank.v1.training_service_pb2_grpc import TrainingServiceStub

Request = TypeVar("Request")
Response = TypeVar("Response")

# Seconds: long enough to move to another replica.
BRIEF_PATIENCE = 2.0
# For a projection that has begun: a rollout, and the time for which DNS gives the old addresses.
_RESUME_PATIENCE = 120.0
# gRPC cancels a call that arrives as the server stops, and has no code for one whose stream is cut.
_OUTAGES = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.UNKNOWN)
_CHANNEL_OPTIONS = [
    # Rows are cut up, but one row, or one model's description, may pass the default.
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    # Recent releases of gRPC wait this long for the answer to a ping, a minute by default.
    ("grpc.http2.ping_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    # This is also the time limit for an attempt to connect.
    ("grpc.min_reconnect_backoff_ms", 5_000),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1_000),
    ("grpc.lb_policy_name", "round_robin"),
    ("grpc.dns_min_time_between_resolutions_ms", 2_000),
]
# The first turns off https_proxy and its like, and the second GRPC_ADDRESS_HTTP_PROXY.
_NO_PROXY = [("grpc.enable_http_proxy", 0), ("grpc.address_http_proxy_enabled_addresses", "")]


def _message_of(error: grpc.RpcError, request: Any) -> str:
    """It names only those options that the request could have set."""
    details = StatusDetails()
    trailers: Any = error.trailing_metadata() or ()
    with contextlib.suppress(DecodeError):  # A proxy may send details of another type.
        details = StatusDetails.FromString(dict(trailers).get("grpc-status-details-bin", b""))
    fields = request.DESCRIPTOR.fields_by_name
    keywords = TRAIN_KEYWORDS if "spec" in fields else {name: name for name in fields}
    return spell(details.detail.value, error.details() or "", keywords)


class Connection:
    def __init__(
        self,
        address: str,
        tls: grpc.ChannelCredentials | None,
        bearer: Bearer,
        timeout: float | None,
    ) -> None:
        found = re.fullmatch(r"(?!https?://).+:(\d+)", address)
        if not found or int(found[1]) > 65535:
            raise InvalidArgumentError(f"{address!r} is not HOST:PORT, such as 127.0.0.1:7411")
        self._address = address
        self._uses_tls = tls is not None
        self._metadata = bearer.metadata
        self._timeout = timeout
        self._has_reached = False
        # A proxy's loopback is not ours, and it could read a token that TLS does not protect.
        is_direct = dials_this_host(address) or (bearer.token and tls is None)
        options = [*_CHANNEL_OPTIONS, *(_NO_PROXY if is_direct else ())]
        if tls is None:
            self.channel = grpc.insecure_channel(address, options)
        else:
            self.channel = grpc.secure_channel(address, tls, options)
        self.training = TrainingServiceStub(self.channel)
        self.models = ModelServiceStub(self.channel)
        self.projection = ProjectionServiceStub(self.channel)

    def call(
        self,
        method: grpc.UnaryUnaryMultiCallable[Request, Response],
        request: Request,
        patience: float = BRIEF_PATIENCE,
        first_patience: float = 0,
    ) -> Response:
        """A call that is not safe to repeat must have no `patience`.

        `first_patience` is for a server that has never answered.
        """
        began = time.monotonic()

        def attempt() -> Response:
            left = None if self._timeout is None else began + self._timeout - time.monotonic()
            return self._reply(
                lambda: method(request, timeout=left, metadata=self._metadata()), request
            )

        return self._persist(attempt, patience, first_patience)

    def call_with_rows(
        self, method: grpc.UnaryUnaryMultiCallable[Any, Response], request: Any
    ) -> Response:
        """A call with a part of some rows. Once earlier parts are done, there is more to lose."""
        return self.call(
            method, request, _RESUME_PATIENCE if request.rows_before else BRIEF_PATIENCE
        )

    def stream(
        self, method: grpc.UnaryStreamMultiCallable[Request, Response], request: Request
    ) -> Iterator[Response]:
        responses = method(request, metadata=self._metadata())
        try:
            while (response := self._reply(lambda: next(responses, None), request)) is not None:
                yield response
        finally:
            responses.cancel()

    def upload(
        self, method: grpc.StreamUnaryMultiCallable[Request, Response], requests: Iterator[Request]
    ) -> Response:
        """It is not repeated, since the server may have acted on it."""
        return self._reply(lambda: method(requests, metadata=self._metadata()), Empty())

    def follow(
        self,
        method: grpc.UnaryStreamMultiCallable[Request, Response],
        request: Request,
        patience: float,
    ) -> Iterator[Response]:
        """A stream that is opened again whenever it ends. Every outage gets the full patience."""

        def begin() -> tuple[Response, Iterator[Response]]:
            responses = self.stream(method, request)
            for first in responses:
                return first, responses
            raise LowrankError("the server ended the stream without a word", "INTERNAL")

        while True:
            first, rest = self._persist(begin, patience)
            yield first
            with contextlib.suppress(UnavailableError):
                yield from rest

    def pages(
        self, method: grpc.UnaryUnaryMultiCallable[Any, Response], request: Any
    ) -> Iterator[Response]:
        while True:
            page: Any = self.call(method, request)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def _reply(self, wait: Callable[[], Response], request: object) -> Response:
        try:
            response = wait()
        except grpc.RpcError as error:
            failure = self._explain(error, request)
        else:
            self._has_reached = True
            return response
        # Outside the handler, since Dask pickles an error's context, and gRPC's holds a lock.
        raise failure

    def _persist(
        self, attempt: Callable[[], Response], patience: float, first_patience: float = 0
    ) -> Response:
        """Repeats during an outage."""
        lost = None
        while True:
            try:
                return attempt()
            except UnavailableError as error:
                lost = lost or time.monotonic()
                limit = patience if self._has_reached else first_patience
                if error.code != "UNAVAILABLE" or time.monotonic() - lost >= limit:
                    raise
            time.sleep(0.05)

    def _explain(self, error: grpc.RpcError, request: object) -> LowrankError:
        code, message = error.code(), _message_of(error, request)
        if code in _OUTAGES and self._has_reached:
            return UnavailableError(
                f"cannot reach the server at {self._address}, which answered earlier; "
                f"has it stopped? ({message})"
            )
        if code in _OUTAGES:
            how = "with TLS, and does each trust the other" if self._uses_tls else "without TLS"
            return UnavailableError(
                f"cannot reach the server at {self._address}; is lowrank-server running there, "
                f"{how}? ({message})"
            )
        if code == grpc.StatusCode.DEADLINE_EXCEEDED:
            message = f"{self._address} did not answer within the timeout of {self._timeout} s"
        else:
            self._has_reached = True
        if code == grpc.StatusCode.UNIMPLEMENTED:
            message = f"{self._address} does not offer that call; is it a replica, or older?"
        return error_for(code.name, message)
