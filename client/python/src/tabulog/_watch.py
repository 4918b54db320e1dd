"""A goal's answers and their changes, across broken connections and restarts of the server."""

from __future__ import annotations

import json
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from ._answers import Answer, is_wanted, read_answer
from ._connection import retry_pause
from ._errors import ServerError, TabulogError, TransportError, UnavailableError
from ._lines import Lines
from ._network import Network, Reply
from ._options import Undefined

# Opens a watch from the last version that was seen: with its changes since then, or else with all answers.
Reopen = Callable[[int | None, bool], Awaitable[Lines]]


@dataclass(frozen=True)
class Update:
    """What one version changed. The first update of a watch adds all answers."""

    version: int
    added: list[Answer]
    removed: list[Answer]
    gap: bool = False
    """The server no longer had the changes since the update before, so this is their net effect."""


async def open_watch(reply: Reply) -> Lines:
    reply.patience.expect_keep_alives()
    return await Lines.open(reply)


class AsyncWatch:
    """Updates, each of a whole version. It ends only when it is closed."""

    def __init__(
        self, lines: Lines, reopen: Reopen, network: Network, undefined: Undefined, reconnect_for: float
    ) -> None:
        self._lines: Lines | None = lines
        self._vars = lines.vars
        self._reopen = reopen
        self._network = network
        self._undefined = undefined
        self._reconnect_for = reconnect_for
        self._answers: dict[str, Answer] = {}
        self._version: int | None = None
        self._can_resume = False
        self._closed = False

    @property
    def vars(self) -> list[str]:
        """The names of the variables, in the goal's order."""
        return self._vars

    @property
    def answers(self) -> list[Answer]:
        """All answers as of the last update."""
        return list(self._answers.values())

    async def close(self) -> None:
        """Ends the watch, also for another task or thread that is waiting for an update."""
        self._closed = True
        await self._hang_up()

    def __aiter__(self) -> AsyncWatch:
        return self

    async def __anext__(self) -> Update:
        if (update := await self._next()) is None:
            raise StopAsyncIteration
        return update

    async def __aenter__(self) -> AsyncWatch:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _next(self) -> Update | None:
        failures, first_failure = 0, 0.0
        while not self._closed:
            try:
                if update := await self._read_version():
                    return update
                failures = 0
            except BaseException as error:
                # The lines of half a version are lost, so any later call must start from the last whole one.
                await self._hang_up()
                if self._closed and isinstance(error, TabulogError):
                    break
                lagged = isinstance(error, ServerError) and error.code == "lagged"
                if lagged and self._can_resume:
                    self._can_resume = False
                    continue
                if failures == 0:
                    first_failure = time.monotonic()
                may_pass = lagged or isinstance(error, TransportError | UnavailableError)
                if not may_pass or time.monotonic() - first_failure >= self._reconnect_for:
                    raise
                await self._network.sleep(retry_pause(failures))
                failures += 1
        await self._hang_up()
        return None

    async def _read_version(self) -> Update | None:
        lines = self._lines
        if lines is None:
            lines = self._lines = await self._reopen(self._version, self._can_resume)
            if self._closed:
                return None
        added: dict[str, Answer] = {}
        removed: dict[str, Answer] = {}
        while "version" not in (line := await lines.next()):
            for kind, answers in (("answer", added), ("added", added), ("removed", removed)):
                if kind in line and is_wanted(answer := read_answer(line, kind), self._undefined):
                    answers[_identity(line[kind], answer)] = answer
        if self._can_resume:
            update = self._apply(line["version"], added, removed, gap=False)
            return update if added or removed else None
        new = {key: answer for key, answer in added.items() if key not in self._answers}
        gone = {key: answer for key, answer in self._answers.items() if key not in added}
        return self._apply(line["version"], new, gone, gap=self._version is not None)

    def _apply(self, version: int, added: dict[str, Answer], removed: dict[str, Answer], gap: bool) -> Update:
        for key in removed:
            self._answers.pop(key, None)
        self._answers.update(added)
        self._version, self._can_resume = version, True
        return Update(version, list(added.values()), list(removed.values()), gap)

    async def _hang_up(self) -> None:
        lines, self._lines = self._lines, None
        if lines is not None:
            await lines.close()


def _identity(bindings: dict[str, Any], answer: Answer) -> str:
    """Python takes 1 and 1.0 for equal, and cannot hash a list. Their JSON has neither fault."""
    return json.dumps([bindings, answer.undefined])
