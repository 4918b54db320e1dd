"""The answers of a query, one by one or a page at a time."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from copy import deepcopy
from typing import Any

from ._errors import ServerError, TabulogError, server_error
from ._lines import Lines
from ._network import Reply
from ._options import Params, Undefined
from ._reading import read_record, too_deep
from ._values import decode
from .replies import Done


class Answer(dict[str, Any]):
    """Values by the names of the goal's variables. An undefined answer equals no true one, and no dict."""

    undefined: bool = False
    """Whether it is undefined under the well-founded semantics. Only `undefined="keep"` gives such."""
    index: int | None = None
    """With `each`: the position of its set of parameters."""

    def __eq__(self, other: object) -> bool:
        other_is_undefined = isinstance(other, Answer) and other.undefined
        return self.undefined == other_is_undefined and super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return f"undefined({super().__repr__()})" if self.undefined else super().__repr__()


def read_answer(line: Mapping[str, Any], kind: str) -> Answer:
    try:
        answer = Answer({name: decode(term) for name, term in line[kind].items()})
    except RecursionError:
        raise too_deep() from None
    if line.get("truth", "true") != "true":
        answer.undefined = True
    if "index" in line:
        answer.index = line["index"]
    return answer


def is_wanted(answer: Answer, undefined: Undefined) -> bool:
    if answer.undefined and undefined == "raise":
        raise undefined_error(f"the answer {dict(answer)} is undefined")
    return not answer.undefined or undefined == "keep"


def undefined_error(message: str) -> ServerError:
    advice = 'pass undefined="skip" or undefined="keep", or ask `explain` why'
    return server_error({"code": "undefined_answer", "message": message, "help": advice})


class AsyncAnswers:
    """The answers of a query, as they arrive. Closing or dropping them cancels the query."""

    def __init__(self, lines: Lines, undefined: Undefined) -> None:
        self._lines = lines
        self._undefined = undefined
        self._done: Done | None = None
        self._failure: TabulogError | None = None
        self._closed = False

    @property
    def vars(self) -> list[str]:
        """The names of the variables, in the goal's order."""
        return self._lines.vars

    @property
    def done(self) -> Done:
        """The totals, the version and the warnings, once the last answer was read."""
        if self._done is None:
            raise ValueError("the answers have not been read to their end")
        return self._done

    async def all(self) -> list[Answer]:
        """The answers that were not read yet."""
        answers = []
        while (answer := await self._next()) is not None:
            answers.append(answer)
        return answers

    async def close(self) -> None:
        """Cancels the query, if it still runs."""
        self._closed = True
        await self._lines.close()

    def __aiter__(self) -> AsyncAnswers:
        return self

    async def __anext__(self) -> Answer:
        if (answer := await self._next()) is None:
            raise StopAsyncIteration
        return answer

    async def __aenter__(self) -> AsyncAnswers:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _next(self) -> Answer | None:
        if self._closed and self._done is None:
            # Ending quietly would make the answers so far pass for all.
            raise self._failure or ValueError("the answers were closed before their end")
        try:
            while self._done is None:
                line = await self._lines.next()
                if "answer" in line:
                    if is_wanted(answer := read_answer(line, "answer"), self._undefined):
                        return answer
                elif "done" in line:
                    self._done = read_record(Done, line["done"])
                    await self._lines.finish()
        except BaseException as error:
            self._failure = error if isinstance(error, TabulogError) else None
            await self.close()
            raise
        return None


async def read_whole(reply: Reply) -> tuple[list[Answer], Done]:
    """All answers of a reply, the undefined ones included."""
    answers = AsyncAnswers(await Lines.open(reply), "keep")
    return await answers.all(), answers.done


class AsyncPages:
    """Lists of answers in order. Each is a query of its own, at the version of its time."""

    def __init__(
        self,
        ask_after: Callable[[Params | None], Awaitable[tuple[list[Answer], Done]]],
        after: Params | None,
        undefined: Undefined,
    ) -> None:
        self._ask_after = ask_after
        self._after = after
        self._undefined = undefined
        self._has_more = True

    def __aiter__(self) -> AsyncPages:
        return self

    async def __anext__(self) -> list[Answer]:
        if (page := await self._next()) is None:
            raise StopAsyncIteration
        return page

    async def _next(self) -> list[Answer] | None:
        while self._has_more:
            answers, done = await self._ask_after(self._after)
            page = [answer for answer in answers if is_wanted(answer, self._undefined)]
            self._has_more = done.truncated and bool(answers)
            if answers:
                # A copy, since the caller may change what it gets.
                self._after = deepcopy(dict(answers[-1]))
            if page:
                return page
        return None
