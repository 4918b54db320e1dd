"""The network of the blocking client. Its coroutines block, and never suspend."""

from __future__ import annotations

import math
import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import httpcore
import httpx

from . import _tuning
from ._errors import cut_off
from ._network import Endpoint, Reply, new_stream, run_blocking
from ._patience import Patience
from ._request import Request

T = TypeVar("T")

# A connection serves many requests, so its stream finds the patience of the present one here.
_patience: ContextVar[Patience | None] = ContextVar("patience", default=None)


@contextmanager
def _waiting_with(patience: Patience | None) -> Iterator[None]:
    before = _patience.set(patience)
    try:
        yield
    finally:
        _patience.reset(before)


class _PatientStream:
    """Reads and writes that wait in steps. A timeout that reached httpx would close the connection."""

    def __init__(self, stream: httpcore.NetworkStream) -> None:
        self._read, self._write = stream.read, stream.write
        self._socket = stream.get_extra_info("socket")

    def read(self, max_bytes: int, timeout: float | None = None) -> bytes:
        patience = _patience.get()
        if patience is None:
            return self._read(max_bytes, timeout)
        received: list[bytes] = []

        async def comes(seconds: float) -> bool:
            with suppress(httpcore.ReadTimeout):
                received.append(self._read(max_bytes, seconds))
            return bool(received)

        run_blocking(patience.wait(comes))
        return received[0]

    def write(self, buffer: bytes, timeout: float | None = None) -> None:
        patience = _patience.get()
        if patience is None:
            self._write(buffer, timeout)
            return
        # A write that times out does not tell how much it sent, so the waiting comes before it.
        limit = patience.limit if math.isfinite(patience.limit) else None
        for start in range(0, len(buffer), _tuning.WRITE_BYTES):
            run_blocking(patience.wait(self._has_room))
            self._write(buffer[start : start + _tuning.WRITE_BYTES], limit)

    async def _has_room(self, seconds: float) -> bool:
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_WRITE)
            return bool(selector.select(seconds))


def _make_streams_patient(event: str, info: Mapping[str, Any]) -> None:
    if stream := new_stream(event, info):
        patient = _PatientStream(stream)
        stream.read, stream.write = patient.read, patient.write


_EXTENSIONS = {"trace": _make_streams_patient}


class BlockingNetwork:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._http = httpx.Client(**endpoint.settings)

    async def send(self, request: Request, patience: Patience) -> Reply:
        small_body = request.small_body()
        outgoing = self._http.build_request(
            request.method,
            self._endpoint.base + request.target,
            headers=request.headers,
            content=request.chunks() if small_body is None else small_body,
            extensions=_EXTENSIONS,
        )
        with self._endpoint.translating_errors(), _waiting_with(patience):
            return _BlockingReply(self._endpoint, self._http.send(outgoing, stream=True), patience)

    async def answers_probe(self, seconds: float) -> bool:
        return self._probe(seconds)

    def _probe(self, seconds: float) -> bool:
        try:
            with _waiting_with(None):
                self._http.get(f"{self._endpoint.base}/healthz", timeout=seconds, extensions=_EXTENSIONS)
        except httpx.RequestError as error:
            return not isinstance(error, httpx.TimeoutException)
        return True

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251 (no event loop runs this)

    async def compute(self, work: Callable[[], T]) -> T:
        return work()

    async def close(self) -> None:
        self._http.close()


class _BlockingReply:
    def __init__(self, endpoint: Endpoint, response: httpx.Response, patience: Patience) -> None:
        self.status = response.status_code
        self.headers: Mapping[str, str] = response.headers
        self.patience = patience
        self._endpoint = endpoint
        self._response = response
        self._chunks = response.iter_bytes()
        self._reading = threading.Lock()
        self._hung_up = False

    async def read(self) -> bytes | None:
        with self._reading, self._endpoint.translating_errors(), _waiting_with(self.patience):
            if self._hung_up:
                raise cut_off()
            return next(self._chunks, None)

    async def close(self) -> None:
        self._hung_up = True
        if self._reading.acquire(blocking=False):
            try:
                self._response.close()
            finally:
                self._reading.release()
        elif not self._response.is_closed:
            # Closing a socket does not wake the thread that reads it. This does, and that thread closes it.
            with suppress(OSError):
                stream = self._response.extensions["network_stream"]
                stream.get_extra_info("socket").shutdown(socket.SHUT_RDWR)
