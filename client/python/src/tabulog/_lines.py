"""The lines of a streamed reply."""

from __future__ import annotations

from collections import deque
from contextlib import suppress
from typing import Any

from ._errors import TransportError, cut_off, server_error
from ._network import Reply
from ._reading import read_object


class Lines:
    """The reply to a query or a watch, after its line of variables."""

    def __init__(self, reply: Reply) -> None:
        self.vars: list[str] = []
        self._reply = reply
        self._whole: deque[bytes] = deque()
        self._partial: list[bytes] = []

    @classmethod
    async def open(cls, reply: Reply) -> Lines:
        lines = cls(reply)
        while "vars" not in (line := await lines.next()):
            pass
        lines.vars = line["vars"]
        return lines

    async def next(self) -> dict[str, Any]:
        """The next line that is not blank. An error line raises, and so does the end of the reply."""
        while not self._whole:
            await self._fill()
        line = read_object(self._whole.popleft())
        if "error" in line:
            raise server_error(line["error"])
        return line

    async def finish(self) -> None:
        """Reads past the last line, so that the connection can serve another request."""
        with suppress(TransportError):
            await self._reply.read()
        await self.close()

    async def close(self) -> None:
        await self._reply.close()

    async def _fill(self) -> None:
        chunk = await self._reply.read()
        if chunk is None:
            raise cut_off()
        ended, line_break, rest = chunk.rpartition(b"\n")
        if line_break:
            text = b"".join([*self._partial, ended])
            self._whole.extend(line for line in text.split(b"\n") if line.strip())
            self._partial.clear()
        self._partial.append(rest)
