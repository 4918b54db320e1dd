"""When to stop waiting for a server.

Silence alone proves nothing, since a query or a load may rightly take minutes. So while a reply is silent,
the client asks the server's health route on another connection, and gives up only if that is silent too.
A watch and a query with a timeout promise more, and are held to it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Awaitable, Callable

from . import _tuning
from ._errors import TimedOutError

# How long a server lets a watch be silent before it sends a blank line.
_KEEP_ALIVE = 10.0
# Sockets take no endless timeout.
_LONGEST_STEP = 3600.0

HappensWithin = Callable[[float], Awaitable[bool]]


class Patience:
    """The limits on waiting for the parts of one reply."""

    def __init__(self, limit: float, ends_within: float | None, answers_probe: HappensWithin) -> None:
        self.limit = limit
        self._deadline = math.inf if ends_within is None else time.monotonic() + ends_within
        self._answers_probe = answers_probe
        self._has_keep_alives = False

    def expect_keep_alives(self) -> None:
        self._has_keep_alives = True

    async def wait(self, comes: HappensWithin) -> None:
        """Returns once `comes` is true. Steps are counted, not timed, so a suspension costs only one."""
        left, broken_promise = self._promise()
        step = min(self.limit / 2, _LONGEST_STEP)
        while not await comes(min(step, left)):
            left -= step
            if left < _tuning.SHORTEST_WAIT:
                raise TimedOutError(broken_promise)
            if math.isfinite(self.limit) and not await self._answers_probe(step):
                if await comes(_tuning.SHORTEST_WAIT):
                    return
                raise TimedOutError(f"the server has given no sign of life for {self.limit:g} s")

    def _promise(self) -> tuple[float, str]:
        if self._has_keep_alives:
            return _KEEP_ALIVE + self.limit, "the watch is silent, with not even a keep-alive"
        # The grace counts from now at the earliest: a caller that reads slowly gets here after the
        # timeout, while the rest of the reply may be on its way.
        left = max(self._deadline - time.monotonic(), 0) + _tuning.TIMEOUT_GRACE
        return left, "the query's time is over, and the server has not ended it"
