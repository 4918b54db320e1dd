"""Sending a request until it succeeds, fails for good or has used its retries."""

from __future__ import annotations

import random
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

from . import _tuning
from ._errors import (
    ConnectError,
    CutOffError,
    ProtocolError,
    TabulogError,
    UnavailableError,
    cut_off,
    server_error,
)
from ._network import Network, Reply
from ._patience import Patience
from ._reading import read_object
from ._request import Request

T = TypeVar("T")

_END_MARK = "tabulog-end-mark"
_CODES_OF_PROXIES = {
    413: "too_large",
    429: "busy",
    502: "unavailable",
    503: "unavailable",
    504: "unavailable",
}


class Connection:
    """A network, and what goes with every request on it."""

    def __init__(self, network: Network, retries: int, patience: float) -> None:
        if retries < 0 or not patience > 0:
            raise ValueError("retries must not be negative, and patience must be positive")
        self.network = network
        self.patience = patience
        # Whether the server said that others share its store, and so may lag behind it.
        self.shared_store = False
        self._retries = retries
        self._reached = False

    async def call(self, request: Request, receive: Callable[[Reply], Awaitable[T]]) -> T:
        """`receive` is part of each try: until it returns, the caller has seen nothing of the reply."""
        retries = self._retries if request.can_repeat else 0
        retried = 0
        while True:
            asked_pause = None
            try:
                patience = Patience(self.patience, request.ends_within, self.network.answers_probe)
                reply = await self.network.send(request, patience)
                self._reached = True
                self.shared_store |= "tabulog-shared" in reply.headers
                asked_pause = _asked_pause(reply)
                return await _receive(reply, receive)
            except TabulogError as error:
                if retried >= retries or not self._may_pass(error, retried):
                    raise
            await self.network.sleep(retry_pause(retried) if asked_pause is None else asked_pause)
            retried += 1

    async def fetch(self, request: Request) -> dict[str, Any]:
        async def receive(reply: Reply) -> dict[str, Any]:
            data = await read_all(reply)
            try:
                return read_object(data)
            except ProtocolError:
                # Over HTTP/1.0, which a proxy may speak, only the JSON shows that it was cut off.
                is_framed = "content-length" in reply.headers or "transfer-encoding" in reply.headers
                if not is_framed and data[:1] in (b"", b"{"):
                    raise cut_off() from None
                raise

        return await self.call(request, receive)

    async def download(self, request: Request) -> bytes:
        """A reply whose format shows no end, and which a proxy could thus pass on as whole when it is not."""
        mark = request.headers[_END_MARK] = secrets.token_hex(16)
        last_line = f"{mark}\n".encode()

        async def receive(reply: Reply) -> bytes:
            data = await read_all(reply)
            if _END_MARK in reply.headers and not data.endswith(last_line):
                raise cut_off()
            return data.removesuffix(last_line)

        return await self.call(request, receive)

    def _may_pass(self, error: TabulogError, retried: int) -> bool:
        if isinstance(error, ConnectError):
            return self._reached or retried < _tuning.RETRIES_BEFORE_CONTACT
        return isinstance(error, CutOffError | UnavailableError)


def retry_pause(retried: int) -> float:
    doubled = min(_tuning.FIRST_RETRY_PAUSE * 2.0 ** min(retried, 32), _tuning.LONGEST_RETRY_PAUSE)
    # The shared generator may have been seeded, by a program that counts on its sequence.
    return min(doubled * random.SystemRandom().uniform(0.5, 1.5), _tuning.LONGEST_RETRY_PAUSE)


async def read_all(reply: Reply) -> bytes:
    chunks = []
    while (chunk := await reply.read()) is not None:
        chunks.append(chunk)
    return b"".join(chunks)


async def _receive(reply: Reply, receive: Callable[[Reply], Awaitable[T]]) -> T:
    try:
        if not 200 <= reply.status < 300:
            raise _refusal(reply.status, await read_all(reply))
        return await receive(reply)
    except BaseException:
        await reply.close()
        raise


def _asked_pause(reply: Reply) -> float | None:
    seconds = reply.headers.get("retry-after", "")
    return min(float(seconds), _tuning.LONGEST_RETRY_PAUSE) if seconds.isdecimal() else None


def _refusal(status: int, body: bytes) -> TabulogError:
    """The error in a 4xx or 5xx reply, which may come from a proxy."""
    with suppress(ProtocolError, KeyError, TypeError):
        return server_error(read_object(body)["error"])
    if code := _CODES_OF_PROXIES.get(status):
        return server_error({"code": code, "message": f"a proxy replied with status {status}"})
    return ProtocolError(f"the reply has status {status}, and is not tabulog's")
