"""The calls on one session. The blocking client runs these same coroutines."""

from __future__ import annotations

import os
import secrets
import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _arrow, _tuning
from ._answers import Answer, AsyncAnswers, AsyncPages, read_whole, undefined_error
from ._connection import Connection, read_all
from ._errors import cut_off
from ._lines import Lines
from ._network import Reply, header_text
from ._options import (
    Evaluation,
    Params,
    Question,
    Selection,
    Transaction,
    Undefined,
    change_body,
    check_policy,
    encode_params,
    query_body,
)
from ._reading import read_record
from ._request import Request, escape, post_json
from ._uploads import Facts, Rules, facts_part, file_part, load_form, rules_part
from ._watch import AsyncWatch, open_watch
from .replies import Changed, Done, Explanation, SessionInfo

if TYPE_CHECKING:
    import pyarrow
    from typing_extensions import Unpack


class Written:
    """The latest version of a session that a client made or was told of."""

    def __init__(self) -> None:
        self.version = 0
        self._lock = threading.Lock()

    def raise_to(self, version: int) -> None:
        with self._lock:
            self.version = max(self.version, version)


class AsyncSession:
    """A named database on a server. Its reads see every change made through the same client.

    Every change is all or nothing. With `if_version` it fails unless the session is at that version. It
    applies once however often it is retried, and with an `idempotency_key` however often it is called.
    """

    def __init__(self, connection: Connection, name: str, written: Written) -> None:
        self._connection = connection
        self._name = name
        self._path = f"/v1/sessions/{escape(name)}"
        self._written = written

    @property
    def name(self) -> str:
        """Its name."""
        return self._name

    @property
    def min_version(self) -> int | None:
        """The version that reads wait for: the latest that this client made or was told of."""
        return self._written.version or None

    def require_version(self, version: int) -> None:
        """Makes later reads wait for `version`, such as one that another process wrote."""
        self._written.raise_to(version)

    # The session as a whole

    async def create(self) -> bool:
        """Creates it as a stored session unless it exists. Returns whether it is new."""

        async def is_new(reply: Reply) -> bool:
            await read_all(reply)
            return reply.status == 201

        created = await self._connection.call(Request("PUT", self._path), is_new)
        if created:
            # A server that keeps nothing counts from the start again after a restart.
            self._written.version = 0
        return created

    async def describe(self) -> SessionInfo:
        """Its version, rule sets, predicates and memory."""
        return read_record(SessionInfo, await self._connection.fetch(self._get("")))

    async def delete(self) -> None:
        """Drops it with all its rules and facts."""
        await self._connection.call(Request("DELETE", self._path), read_all)

    async def dump(self) -> bytes:
        """Its rules and facts in portable form."""

        async def whole_dump(reply: Reply) -> bytes:
            dump = await read_all(reply)
            if not (dump.endswith(b"\n") and dump.startswith(b'{"end":', dump.rfind(b"\n", 0, -1) + 1)):
                raise cut_off()
            return dump

        return await self._connection.call(self._get("/dump"), whole_dump)

    async def restore(
        self,
        dump: bytes | str | os.PathLike[str],
        *,
        if_version: int | None = None,
        idempotency_key: str | None = None,
    ) -> Changed:
        """Replaces its rules and facts with those of a dump, given as bytes or by its path."""
        request = Request("POST", f"{self._path}/restore", body=[file_part(dump)])
        return await self._change(request, if_version, idempotency_key)

    # Rules

    async def put_rules(
        self, name: str, rules: Rules, *, if_version: int | None = None, idempotency_key: str | None = None
    ) -> Changed:
        """Adds or replaces a rule set. A string is its text, and a `Path` its file."""
        request = Request("PUT", f"{self._path}/rules/{escape(name)}", body=[rules_part(rules)])
        return await self._change(request, if_version, idempotency_key)

    async def rules(self, name: str) -> str:
        """The text of a rule set."""
        return (await self._connection.call(self._get(f"/rules/{escape(name)}"), read_all)).decode()

    async def delete_rules(
        self, name: str, *, if_version: int | None = None, idempotency_key: str | None = None
    ) -> Changed:
        """Removes a rule set."""
        request = Request("DELETE", f"{self._path}/rules/{escape(name)}")
        return await self._change(request, if_version, idempotency_key)

    # Facts

    async def add_facts(
        self,
        relation: str,
        facts: Facts,
        *,
        if_version: int | None = None,
        idempotency_key: str | None = None,
    ) -> Changed:
        """Adds rows, a data frame, or a file that is given by its path or as a `File`."""
        return await self._change(await self._upload("POST", relation, facts), if_version, idempotency_key)

    async def replace_facts(
        self,
        relation: str,
        facts: Facts,
        *,
        if_version: int | None = None,
        idempotency_key: str | None = None,
    ) -> Changed:
        """As `add_facts`, and removes the relation's other loaded facts."""
        return await self._change(await self._upload("PUT", relation, facts), if_version, idempotency_key)

    async def clear_facts(
        self,
        relation: str,
        *,
        drop: bool = False,
        if_version: int | None = None,
        idempotency_key: str | None = None,
    ) -> Changed:
        """Removes a relation's loaded facts, and with `drop` also its name, arity and column names."""
        request = Request("DELETE", f"{self._path}/facts/{escape(relation)}", {"drop": drop or None})
        return await self._change(request, if_version, idempotency_key)

    async def transact(
        self,
        *,
        if_version: int | None = None,
        idempotency_key: str | None = None,
        **transaction: Unpack[Transaction],
    ) -> Changed:
        """Retracts and asserts facts of any relations.

        `assert_` and `retract` have rows by relation, and `assert_text` and `retract_text` facts in Prolog
        syntax. The goal `require` must be true before the change. The patterns in `assert_each` and
        `retract_each` apply for each answer of the goal `where`, or else once. `params` has values for the
        variables of those goals and patterns. `drop` names relations to drop first.
        """
        body = change_body(transaction, Transaction)
        if if_version is not None:
            body["if_version"] = if_version
        return await self._change(post_json(f"{self._path}/transact", body), None, idempotency_key)

    async def load(
        self,
        *,
        rules: Mapping[str, Rules] | None = None,
        facts: Mapping[str, Facts] | None = None,
        retract: Mapping[str, Facts] | None = None,
        sqlite: str | os.PathLike[str] | None = None,
        transact: Transaction | None = None,
        replace: bool = False,
        if_version: int | None = None,
        idempotency_key: str | None = None,
    ) -> Changed:
        """Makes one change of `transact`, `rules`, `retract`, `facts` and the tables of `sqlite`, in order.

        With `replace`, each relation that gets facts keeps only those.
        """

        def build() -> Request:
            transaction = None if transact is None else change_body(transact, Transaction)
            content_type, body = load_form(transaction, rules or {}, retract or {}, facts or {}, sqlite)
            query = {"replace": replace or None}
            return Request("POST", f"{self._path}/load", query, {"content-type": content_type}, body)

        return await self._change(await self._connection.network.compute(build), if_version, idempotency_key)

    async def export(
        self,
        relation: str,
        format: Literal["ndjson", "json", "prolog", "csv", "tsv", "parquet", "arrow"] = "ndjson",
    ) -> bytes:
        """A relation's loaded facts, as the content of a file."""
        return await self._connection.download(self._get(f"/facts/{escape(relation)}", format=format))

    async def export_arrow(self, relation: str) -> pyarrow.Table:
        """A relation's loaded facts, as a table."""
        _arrow.require_pyarrow()
        return _arrow.read_table(await self.export(relation, "arrow"))

    # Questions

    async def query(
        self,
        goal: str,
        params: Params | None = None,
        *,
        undefined: Undefined = "raise",
        terms: Literal["json", "text"] = "json",
        **options: Unpack[Selection],
    ) -> AsyncAnswers:
        """Streams the answers of a goal. `params` are data, and are never parsed.

        An undefined answer raises, unless `undefined` says to skip it or to keep it. With `terms="text"`,
        each value is a string in Prolog syntax.
        """
        check_policy(undefined)
        request = self._ask("query", {**query_body(goal, params, options, Selection), "terms": terms})
        return AsyncAnswers(await self._connection.call(request, Lines.open), undefined)

    async def query_arrow(
        self, goal: str, params: Params | None = None, **options: Unpack[Selection]
    ) -> pyarrow.Table:
        """The answers as a table with a column for each variable. An undefined answer raises."""
        _arrow.require_pyarrow()
        request = self._ask("query", query_body(goal, params, options, Selection))
        request.headers["accept"] = _arrow.STREAM_TYPE
        return _arrow.read_table(await self._connection.download(request))

    async def holds(self, goal: str, params: Params | None = None, **options: Unpack[Question]) -> bool:
        """Whether the goal has a true answer. An undefined one is not true."""
        return bool(await self._true_sets(query_body(goal, params, options, Question)))

    async def holds_each(
        self, goal: str, each: Iterable[Params], params: Params | None = None, **options: Unpack[Question]
    ) -> list[bool]:
        """`holds` for each set of parameters, all at one version."""
        body = query_body(goal, params, options, Question)
        sets = [encode_params(values) for values in each]
        true_sets = await self._true_sets({**body, "each": sets}) if sets else set()
        return [index in true_sets for index in range(len(sets))]

    async def count(
        self,
        goal: str,
        params: Params | None = None,
        *,
        undefined: Undefined = "raise",
        **options: Unpack[Question],
    ) -> int:
        """The number of answers, which are not sent."""
        check_policy(undefined)
        _, done = await self._whole({**query_body(goal, params, options, Question), "count": True})
        _refuse_undefined(done, undefined)
        return done.answers - (done.undefined if undefined == "skip" else 0)

    async def count_each(
        self,
        goal: str,
        each: Iterable[Params],
        params: Params | None = None,
        *,
        undefined: Undefined = "raise",
        **options: Unpack[Question],
    ) -> list[int]:
        """`count` for each set of parameters, all at one version."""
        check_policy(undefined)
        sets = [encode_params(values) for values in each]
        body = {**query_body(goal, params, options, Question), "each": sets}
        if not sets:
            return []
        _, done = await self._whole({**body, "count": True})
        _refuse_undefined(done, undefined)
        if not done.undefined or undefined == "keep":
            return done.counts
        # The server does not say which sets the undefined answers belong to.
        answers, _ = await self._whole(body)
        counts = Counter(answer.index for answer in answers if not answer.undefined)
        return [counts[index] for index in range(len(sets))]

    def pages(
        self,
        goal: str,
        params: Params | None = None,
        *,
        order_by: Sequence[str],
        size: int,
        after: Params | None = None,
        undefined: Undefined = "raise",
        **options: Unpack[Question],
    ) -> AsyncPages:
        """The answers in lists of up to `size`, ordered by variables such as `["-Fare", "To"]`."""
        if size < 1 or not order_by:
            raise ValueError("pages need a size of at least 1, and a variable to order by")
        body = query_body(goal, params, options, Question)
        body |= query_body(goal, params, {"order_by": order_by, "limit": size}, Selection)

        async def ask_after(last: Params | None) -> tuple[list[Answer], Done]:
            return await self._whole(body if last is None else {**body, "after": encode_params(last)})

        return AsyncPages(ask_after, after, check_policy(undefined))

    async def explain(
        self, goal: str, params: Params | None = None, **options: Unpack[Question]
    ) -> Explanation:
        """Why a goal holds, or why it does not."""
        request = self._ask("explain", query_body(goal, params, options, Question))
        return read_record(Explanation, await self._connection.fetch(request))

    async def watch(
        self,
        goal: str,
        params: Params | None = None,
        *,
        undefined: Undefined = "raise",
        terms: Literal["json", "text"] = "json",
        reconnect_for: float = _tuning.DEFAULT_RECONNECT_TIME,
        **options: Unpack[Evaluation],
    ) -> AsyncWatch:
        """Streams the answers of a goal, and then their changes.

        When the server goes away, the watch tries for `reconnect_for` seconds to resume before it raises.
        """
        check_policy(undefined)
        body = {**query_body(goal, params, options, Evaluation), "terms": terms}

        async def reopen(seen: int | None, resume: bool) -> Lines:
            # Another server on the same store may be behind, and must not take the watch back in time.
            floor = seen if seen is not None and self._connection.shared_store else 0
            request = self._ask("watch", {**body, "since": seen} if resume else body, floor)
            # The timeout of a watch is for each evaluation, and says nothing of when a reply must come.
            request.ends_within = None
            return await self._connection.call(request, open_watch)

        return AsyncWatch(
            await reopen(None, False), reopen, self._connection.network, undefined, reconnect_for
        )

    def _get(self, below: str, **query: object) -> Request:
        return Request("GET", self._path + below, {**query, "min_version": self.min_version})

    def _ask(self, route: str, body: dict[str, Any], floor: int = 0) -> Request:
        if version := max(self._written.version, floor):
            body = {**body, "min_version": version}
        return post_json(f"{self._path}/{route}", body)

    async def _whole(self, body: dict[str, Any]) -> tuple[list[Answer], Done]:
        return await self._connection.call(self._ask("query", body), read_whole)

    async def _true_sets(self, body: dict[str, Any]) -> set[int | None]:
        """The indexes of the sets of parameters that have a true answer."""
        answers, done = await self._whole({**body, "limit": 1})
        if done.undefined:
            # An undefined answer counts towards the limit, and may stand before a true one.
            answers, _ = await self._whole(body)
        return {answer.index for answer in answers if not answer.undefined}

    async def _upload(self, method: str, relation: str, facts: Facts) -> Request:
        content, options = await self._connection.network.compute(lambda: facts_part(facts))
        return Request(method, f"{self._path}/facts/{escape(relation)}", options, body=[content])

    async def _change(self, request: Request, if_version: int | None, idempotency_key: str | None) -> Changed:
        key = secrets.token_hex(16) if idempotency_key is None else idempotency_key
        request.headers["idempotency-key"] = header_text(key, "the idempotency key")
        request.query["if_version"] = if_version
        changed = read_record(Changed, await self._connection.fetch(request))
        self.require_version(changed.version)
        return changed


def _refuse_undefined(done: Done, undefined: Undefined) -> None:
    if done.undefined and undefined == "raise":
        raise undefined_error(f"{done.undefined} of {done.answers} answers are undefined")
