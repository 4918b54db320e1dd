"""All that the core asks of the outside world, and what its two networks have in common.

The core is written once, as coroutines that await nothing but a `Network`. The async network suspends them.
The blocking one never does, so they run to their end in one step, with no event loop.
"""

from __future__ import annotations

import ipaddress
import os
import socket
import ssl
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

import httpx

from . import _tuning
from ._errors import ConnectError, CutOffError
from ._patience import Patience
from ._request import Request

T = TypeVar("T")


class Reply(Protocol):
    status: int
    headers: Mapping[str, str]
    patience: Patience

    async def read(self) -> bytes | None:
        """The next bytes, or None at the end."""

    async def close(self) -> None:
        """Hangs up, and ends a read that another thread or task is waiting in."""


class Network(Protocol):
    async def send(self, request: Request, patience: Patience) -> Reply:
        """Returns when the head of the reply has come."""

    async def answers_probe(self, seconds: float) -> bool:
        """False only for silence. A server that refuses connections may still finish its requests."""

    async def sleep(self, seconds: float) -> None:
        """Waits between tries."""

    async def compute(self, work: Callable[[], T]) -> T:
        """Runs what would hold up an event loop."""

    async def close(self) -> None:
        """Closes all connections."""


def run_blocking(steps: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine of the core on the blocking network."""
    try:
        steps.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    steps.close()
    raise RuntimeError("a blocking call tried to suspend")


class Endpoint:
    """A server's address, and the settings of httpx for reaching it."""

    def __init__(self, url: str, token: str | None, ca_file: str | os.PathLike[str] | None) -> None:
        parsed = _parse_url(url)
        self.base = str(parsed).rstrip("/")
        # Messages show this, which has no password.
        self.origin = f"{parsed.scheme}://{parsed.netloc.decode()}"
        self.settings: dict[str, Any] = {
            "headers": {"user-agent": "tabulog-python", **_authorization(token)},
            # Reading the system's roots takes longer than most calls do.
            "verify": ssl.create_default_context(cafile=ca_file)
            if parsed.scheme == "https"
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            # A proxy's loopback is not ours, and it would see the token.
            "trust_env": not _is_loopback(parsed.host),
            "timeout": httpx.Timeout(None, connect=_tuning.CONNECT_TIME),
            # Each watch holds a connection, and must not make other calls wait for one.
            "limits": httpx.Limits(max_connections=None, max_keepalive_connections=20),
        }

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise ConnectError(f"cannot connect to {self.origin}: {_cause(error)}") from error
        except (httpx.RequestError, httpx.StreamError, ssl.SSLError) as error:
            raise CutOffError(f"the connection to {self.origin} broke: {_cause(error)}") from error


def new_stream(event: str, info: Mapping[str, Any]) -> Any:
    """The network stream that an event of httpx's `trace` extension announces, set to stay alive."""
    if not event.endswith((".connect_tcp.complete", ".start_tls.complete")):
        return None
    stream = info["return_value"]
    with suppress(OSError):
        connection = stream.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if hasattr(socket, "TCP_KEEPIDLE"):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, _tuning.TCP_KEEPALIVE)
    return stream


def _cause(error: Exception) -> str:
    return str(error) or type(error).__name__


def _parse_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url if "://" in url else f"http://{url}")
        if parsed.scheme in ("http", "https") and parsed.host and not (parsed.query or parsed.fragment):
            return parsed
    raise ValueError("the server's URL must be like http://127.0.0.1:7411")


def _authorization(token: str | None) -> dict[str, str]:
    if token is None:
        return {}
    return {"authorization": f"Bearer {header_text(token.strip(), 'the token')}"}


def header_text(text: str, what: str) -> str:
    if not (text and text.isascii() and text.isprintable() and text == text.strip()):
        raise ValueError(f"{what} is empty, or has a character that a header cannot carry")
    return text


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
