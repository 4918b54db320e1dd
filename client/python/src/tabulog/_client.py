"""The handle to a server."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from . import _tuning
from ._answers import AsyncAnswers
from ._async_network import AsyncNetwork
from ._connection import Connection
from ._lines import Lines
from ._network import Endpoint, Network
from ._options import Evaluation, Params, Rows, Undefined, check_policy, encode_relations, query_body
from ._reading import read_record
from ._request import Request, post_json
from ._session import AsyncSession, Written
from .replies import SessionSummary

if TYPE_CHECKING:
    from typing_extensions import Unpack

DEFAULT_URL = "http://127.0.0.1:7411"


class AsyncClient:
    """A handle to a server, for the tasks of one asyncio event loop. It connects on first use.

    `ca_file` has certificates in PEM form to trust in place of the system's. `retries` is how often to try
    again when the server is busy, its store is away or the connection breaks. `patience` is the seconds for
    which a server may give no sign of life; longer work is waited for as long as it answers `/healthz`.
    """

    _network_type: Callable[[Endpoint], Network] = AsyncNetwork

    def __init__(
        self,
        url: str = DEFAULT_URL,
        *,
        token: str | None = None,
        ca_file: str | os.PathLike[str] | None = None,
        retries: int = _tuning.DEFAULT_RETRIES,
        patience: float = _tuning.DEFAULT_PATIENCE,
    ) -> None:
        self._connection = Connection(self._network_type(Endpoint(url, token, ca_file)), retries, patience)
        self._written: dict[str, Written] = {}

    def session(self, name: str) -> AsyncSession:
        """A handle to the session `name`, which need not exist yet."""
        return AsyncSession(self._connection, name, self._written.setdefault(name, Written()))

    async def scratch_session(self) -> AsyncSession:
        """Makes a session that is not stored and is dropped when idle."""
        made = read_record(SessionSummary, await self._connection.fetch(Request("POST", "/v1/sessions")))
        return AsyncSession(self._connection, made.name, Written())

    async def sessions(self) -> list[SessionSummary]:
        """The sessions that this client may read."""
        listed = await self._connection.fetch(Request("GET", "/v1/sessions"))
        return [read_record(SessionSummary, session) for session in listed["sessions"]]

    async def ready(self) -> None:
        """Raises unless the server is up and can reach its store. It needs no token."""
        await self._connection.fetch(Request("GET", "/readyz", ends_within=self._connection.patience))

    async def query(
        self,
        goal: str,
        params: Params | None = None,
        *,
        rules: str = "",
        facts: Mapping[str, Rows] | None = None,
        limit: int | None = None,
        undefined: Undefined = "raise",
        **options: Unpack[Evaluation],
    ) -> AsyncAnswers:
        """Streams the answers of a goal that brings its own rules and facts, and needs no session."""
        check_policy(undefined)
        body = query_body(goal, params, options, Evaluation)
        body |= {"rules": rules, "facts": encode_relations(facts or {}), "limit": limit}
        return AsyncAnswers(await self._connection.call(post_json("/v1/query", body), Lines.open), undefined)

    async def close(self) -> None:
        """Closes its connections."""
        await self._connection.network.close()

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
