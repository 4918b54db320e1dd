"""The blocking classes. Each runs the methods of its async twin, whose signatures and docs it takes."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from . import _tuning
from ._answers import Answer, AsyncAnswers, AsyncPages
from ._blocking_network import BlockingNetwork
from ._client import DEFAULT_URL, AsyncClient
from ._network import run_blocking
from ._session import AsyncSession
from ._watch import AsyncWatch, Update
from .replies import Done

Arguments = ParamSpec("Arguments")
Twin = TypeVar("Twin")
Result = TypeVar("Result")
Wrapped = TypeVar("Wrapped")


class _Blocking(Generic[Twin]):
    def __init__(self, twin: Twin) -> None:
        self._twin = twin


def _converted(
    method: Callable[Concatenate[Twin, Arguments], Result], convert: Callable[[Result], Wrapped]
) -> Callable[Concatenate[_Blocking[Twin], Arguments], Wrapped]:
    def call(self: _Blocking[Twin], /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Wrapped:
        return convert(method(self._twin, *args, **kwargs))

    functools.update_wrapper(call, method, assigned=("__name__", "__doc__"))
    # What `help` and notebooks show.
    signature = inspect.signature(method)
    returns = signature.return_annotation.removeprefix("Async")
    vars(call)["__signature__"] = signature.replace(return_annotation=returns)
    return call


def _blocking(
    method: Callable[Concatenate[Twin, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate[_Blocking[Twin], Arguments], Result]:
    return _converted(method, run_blocking)


def _blocking_as(
    wrap: Callable[[Result], Wrapped],
    method: Callable[Concatenate[Twin, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate[_Blocking[Twin], Arguments], Wrapped]:
    return _converted(method, lambda steps: wrap(run_blocking(steps)))


def _next_item(steps: Coroutine[Any, Any, Result | None]) -> Result:
    if (item := run_blocking(steps)) is None:
        raise StopIteration
    return item


class Answers(_Blocking[AsyncAnswers]):
    """The answers of a query, as they arrive. Closing or dropping them cancels the query."""

    all = _blocking(AsyncAnswers.all)
    close = _blocking(AsyncAnswers.close)

    @property
    def vars(self) -> list[str]:
        """The names of the variables, in the goal's order."""
        return self._twin.vars

    @property
    def done(self) -> Done:
        """The totals, the version and the warnings, once the last answer was read."""
        return self._twin.done

    def __iter__(self) -> Answers:
        return self

    def __next__(self) -> Answer:
        return _next_item(self._twin._next())

    def __enter__(self) -> Answers:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Pages(_Blocking[AsyncPages]):
    """Lists of answers in order. Each is a query of its own, at the version of its time."""

    def __iter__(self) -> Pages:
        return self

    def __next__(self) -> list[Answer]:
        return _next_item(self._twin._next())


class Watch(_Blocking[AsyncWatch]):
    """Updates, each of a whole version. It ends only when it is closed."""

    close = _blocking(AsyncWatch.close)

    @property
    def vars(self) -> list[str]:
        """The names of the variables, in the goal's order."""
        return self._twin.vars

    @property
    def answers(self) -> list[Answer]:
        """All answers as of the last update."""
        return self._twin.answers

    def __iter__(self) -> Watch:
        return self

    def __next__(self) -> Update:
        return _next_item(self._twin._next())

    def __enter__(self) -> Watch:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Session(_Blocking[AsyncSession]):
    """A named database on a server. Its reads see every change made through the same client.

    Every change is all or nothing. With `if_version` it fails unless the session is at that version. It
    applies once however often it is retried, and with an `idempotency_key` however often it is called.
    """

    create = _blocking(AsyncSession.create)
    describe = _blocking(AsyncSession.describe)
    delete = _blocking(AsyncSession.delete)
    dump = _blocking(AsyncSession.dump)
    restore = _blocking(AsyncSession.restore)

    put_rules = _blocking(AsyncSession.put_rules)
    rules = _blocking(AsyncSession.rules)
    delete_rules = _blocking(AsyncSession.delete_rules)

    add_facts = _blocking(AsyncSession.add_facts)
    replace_facts = _blocking(AsyncSession.replace_facts)
    clear_facts = _blocking(AsyncSession.clear_facts)
    transact = _blocking(AsyncSession.transact)
    load = _blocking(AsyncSession.load)
    export = _blocking(AsyncSession.export)
    export_arrow = _blocking(AsyncSession.export_arrow)

    query = _blocking_as(Answers, AsyncSession.query)
    query_arrow = _blocking(AsyncSession.query_arrow)
    holds = _blocking(AsyncSession.holds)
    holds_each = _blocking(AsyncSession.holds_each)
    count = _blocking(AsyncSession.count)
    count_each = _blocking(AsyncSession.count_each)
    pages = _converted(AsyncSession.pages, Pages)
    explain = _blocking(AsyncSession.explain)
    watch = _blocking_as(Watch, AsyncSession.watch)

    @property
    def name(self) -> str:
        """Its name."""
        return self._twin.name

    @property
    def min_version(self) -> int | None:
        """The version that reads wait for: the latest that this client made or was told of."""
        return self._twin.min_version

    def require_version(self, version: int) -> None:
        """Makes later reads wait for `version`, such as one that another process wrote."""
        self._twin.require_version(version)


class _ClientOnBlockingNetwork(AsyncClient):
    _network_type = BlockingNetwork


class Client(_Blocking[AsyncClient]):
    """A handle to a server, which threads may share. It connects on first use.

    `ca_file` has certificates in PEM form to trust in place of the system's. `retries` is how often to try
    again when the server is busy, its store is away or the connection breaks. `patience` is the seconds for
    which a server may give no sign of life; longer work is waited for as long as it answers `/healthz`.
    """

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retries: int = _tuning.DEFAULT_RETRIES,
        patience: float = _tuning.DEFAULT_PATIENCE,
    ) -> None:
        twin = _ClientOnBlockingNetwork(url, token=token, ca_file=ca_file, retries=retries, patience=patience)
        super().__init__(twin)

    session = _converted(AsyncClient.session, Session)
    scratch_session = _blocking_as(Session, AsyncClient.scratch_session)
    sessions = _blocking(AsyncClient.sessions)
    ready = _blocking(AsyncClient.ready)
    query = _blocking_as(Answers, AsyncClient.query)
    close = _blocking(AsyncClient.close)

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
