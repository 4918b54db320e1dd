"""Calls a real server through the client that openapi-python-client made.   use_client.py BINARY SCHEMA"""

import json
import subprocess
import sys
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

# `test.sh` generates the package just before, so no type checker can see it.
models: Any = import_module("generated.models")
types: Any = import_module("generated.types")


def file(text: str, name: str | None = None) -> Any:
    return types.File(BytesIO(text.encode()), file_name=name)


def use(url: str, operations: set[str]) -> None:
    client = import_module("generated").Client(url, raise_on_unexpected_status=True, httpx_args={"trust_env": False})
    # Importing fails for an operation that was not generated.
    modules = {name: import_module(f"generated.api.default.{name}") for name in operations}

    def call(operation: str, *path: str, **options: object) -> Any:
        reply = modules[operation].sync_detailed(*path, client=client, **options)
        assert reply.status_code < 300, (operation, reply.content)
        return reply.parsed

    def ask(operation: str, *path: str, body: object) -> list[object]:
        return [line["answer"] for line in call(operation, *path, body=body).to_dict()["answers"]]

    term = [1, {"functor": "f", "args": [["a"]]}]
    call("create_session", "s")
    call("put_rules", "s", "main", body=file("path(X, Y) :- edge(X, Y)."))
    assert call("add_facts", "s", "edge", body=file("1,2\n"), filename="edge.csv").added == 1
    assert call("add_facts", "s", "edge", body=file('[[2, "+3"]]'), format_="json").added == 1
    assert call("transact", "s", body=models.Transaction.from_dict({"assert": {"edge": [[3, term]]}})).added == 1

    files = models.LoadBody()
    files["facts/node"] = file("1\n2\n", "node.facts")
    files["rules/more"] = file("start(X) :- node(X).", "more.pl")
    assert [loaded.added for loaded in call("load", "s", body=files).files] == [2, types.UNSET]

    query = {"goal": "path(From, To)", "params": {"From": 3}}
    assert ask("query", "s", body=models.QueryRequest.from_dict(query)) == [{"To": term}]
    one_shot = models.OneShotRequest.from_dict({"goal": "p(X)", "facts": {"p": [[term]]}})
    assert ask("one_shot", body=one_shot) == [{"X": term}]
    assert call("explain", "s", body=models.QueryRequest(goal="start(1)")).truth == "true"
    assert call("plan", "s", body=models.PlanRequest(goal="start(X)")).rules
    assert "2,+3\n" in call("export_facts", "s", "edge", format_="csv", raw=True)
    assert call("restore", "copy", body=file(call("dump", "s"))).added == 5
    assert call("get_rules", "copy", "more") == "start(X) :- node(X)."
    assert len(call("describe_session", "copy").rule_sets) == 2


def main(binary: str, schema: str) -> None:
    paths = json.loads(Path(schema).read_text())["paths"]
    operations = {operation["operationId"] for methods in paths.values() for operation in methods.values()}
    command = [binary, "serve", "--listen", "127.0.0.1:0", "--store", "memory", "--log-level", "warn"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={}) as server:
        try:
            assert server.stdout
            use(server.stdout.readline().split()[-1], operations)
        finally:
            server.kill()
    print(f"the Python client has all {len(operations)} operations")


if __name__ == "__main__":
    main(*sys.argv[1:])
