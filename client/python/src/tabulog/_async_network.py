"""The network of the async client, on asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any, TypeVar

import httpx

from ._errors import cut_off
from ._network import Endpoint, Reply, new_stream
from ._patience import Patience
from ._request import Request

T = TypeVar("T")


async def _wait_for(task: asyncio.Future[T], patience: Patience) -> T:
    async def comes(seconds: float) -> bool:
        finished, _ = await asyncio.wait([task], timeout=seconds)
        return bool(finished)

    try:
        await patience.wait(comes)
    except BaseException:
        await _abandon(task)
        raise
    if task.cancelled():
        raise cut_off()
    return task.result()


async def _abandon(task: asyncio.Future[Any]) -> None:
    task.cancel()
    outcome: object = (await asyncio.gather(task, return_exceptions=True))[0]
    if isinstance(outcome, httpx.Response):
        await outcome.aclose()


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    chunks = request.chunks()
    while chunk := await asyncio.to_thread(next, chunks, b""):
        yield chunk


async def _keep_streams_alive(event: str, info: Mapping[str, Any]) -> None:
    new_stream(event, info)


_EXTENSIONS = {"trace": _keep_streams_alive}


class AsyncNetwork:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._http = httpx.AsyncClient(**endpoint.settings)

    async def send(self, request: Request, patience: Patience) -> Reply:
        small_body = request.small_body()
        outgoing = self._http.build_request(
            request.method,
            self._endpoint.base + request.target,
            headers=request.headers,
            content=_chunks(request) if small_body is None else small_body,
            extensions=_EXTENSIONS,
        )
        with self._endpoint.translating_errors():
            response = await _wait_for(asyncio.create_task(self._http.send(outgoing, stream=True)), patience)
        return _AsyncReply(self._endpoint, response, patience)

    async def answers_probe(self, seconds: float) -> bool:
        try:
            await self._http.get(f"{self._endpoint.base}/healthz", timeout=seconds, extensions=_EXTENSIONS)
        except httpx.RequestError as error:
            return not isinstance(error, httpx.TimeoutException)
        return True

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def compute(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def close(self) -> None:
        await self._http.aclose()


class _AsyncReply:
    def __init__(self, endpoint: Endpoint, response: httpx.Response, patience: Patience) -> None:
        self.status = response.status_code
        self.headers: Mapping[str, str] = response.headers
        self.patience = patience
        self._endpoint = endpoint
        self._response = response
        self._chunks = response.aiter_bytes()
        self._reading: asyncio.Future[bytes | None] | None = None

    async def read(self) -> bytes | None:
        coming: Awaitable[bytes | None] = anext(self._chunks, None)
        self._reading = asyncio.ensure_future(coming)
        with self._endpoint.translating_errors():
            return await _wait_for(self._reading, self.patience)

    async def close(self) -> None:
        if self._reading is not None and not self._reading.done():
            await _abandon(self._reading)
        await self._response.aclose()
