"""A server of one's own, for notebooks and tests."""

from __future__ import annotations

import asyncio
import atexit
import os
import secrets
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from . import _tuning
from ._blocking import Client
from ._client import AsyncClient
from ._errors import StartError

_READY = "listening on "


class PrivateServer:
    """Starts a server on a free port of loopback, with a token that only this object has.

    It ends with its `with` block, with `close`, or at the latest with this process. The program is `binary`,
    or else `TABULOG_BINARY`, or else `tabulog` on the `PATH`. Sessions are kept in the directory `store`, or
    else only in memory. `args` are further flags of `tabulog serve`.
    """

    url: str
    token: str
    client: Client
    """A blocking client, which is closed with the server."""

    def __init__(
        self,
        binary: str | os.PathLike[str] | None = None,
        *,
        store: str | os.PathLike[str] | None = None,
        args: Sequence[str] = (),
    ) -> None:
        command = [_find_binary(binary), "serve", "--listen", "127.0.0.1:0", "--store", _store(store), *args]
        self.token = secrets.token_hex(32)
        self._owner = os.getpid()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the server)
        keeper = [sys.executable, "-I", "-S", str(Path(__file__).with_name("_keeper.py"))]
        self._keeper = subprocess.Popen(
            [*keeper, str(_tuning.SERVER_STOP_TIME), *command],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(self.token),
            # Interrupting a notebook's cell signals its whole process group.
            start_new_session=True,
        )
        try:
            self.url = self._read_url()
            self.client = Client(self.url, token=self.token)
        except BaseException:
            self._stop()
            raise
        atexit.register(self.close)

    def async_client(self) -> AsyncClient:
        """A new async client, which the caller closes."""
        return AsyncClient(self.url, token=self.token)

    def close(self) -> None:
        """Ends the server, and waits for that."""
        # A forked child has a copy of this object, but the server is its parent's.
        if os.getpid() != self._owner or self._log.closed:
            return
        atexit.unregister(self.close)
        try:
            self.client.close()
        finally:
            self._stop()

    def __enter__(self) -> PrivateServer:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    async def __aenter__(self) -> PrivateServer:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await asyncio.to_thread(self.close)

    def _read_url(self) -> str:
        output = self._keeper.stdout
        assert output is not None
        with selectors.DefaultSelector() as selector:
            selector.register(output, selectors.EVENT_READ)
            if not selector.select(_tuning.SERVER_START_TIME):
                raise StartError(f"the server was not ready within {_tuning.SERVER_START_TIME:g} s")
        line: str = output.readline().decode(errors="replace")
        if line.startswith(_READY):
            return line.removeprefix(_READY).strip()
        self._end_processes()
        self._log.seek(0)
        raise StartError(
            f"the server did not start: {line}{self._log.read().decode(errors='replace')}".strip()
        )

    def _stop(self) -> None:
        with self._log, self._keeper:
            self._end_processes()

    def _end_processes(self) -> None:
        if self._keeper.returncode is not None:
            return
        assert self._keeper.stdin is not None
        # Closing the pipe is not enough while a forked child has it open too.
        with suppress(BrokenPipeError):
            self._keeper.stdin.write(b"\n")
        with suppress(subprocess.TimeoutExpired):
            self._keeper.wait(_tuning.SERVER_STOP_TIME + 1)
        if self._keeper.returncode != 0:
            # The keeper was killed or hangs, and the server is in its group.
            with suppress(ProcessLookupError):
                os.killpg(self._keeper.pid, signal.SIGKILL)
            self._keeper.wait()


def _find_binary(binary: str | os.PathLike[str] | None) -> str:
    name = os.fspath(binary or os.environ.get("TABULOG_BINARY") or "tabulog")
    # `Path("./tabulog")` loses its dot, and would be looked for on the PATH.
    found = shutil.which(os.path.abspath(name) if isinstance(binary, os.PathLike) else name)
    if found is None:
        raise StartError(f"cannot find the program {name!r}: give its path, or set TABULOG_BINARY or PATH")
    return found


def _store(directory: str | os.PathLike[str] | None) -> str:
    if directory is None:
        return "memory"
    path = Path(directory).absolute()
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(path)


def _environment(token: str) -> dict[str, str]:
    # Settings that are meant for another server could add tokens or origins to this one.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TABULOG_")}
    # Other users can read a command line, but not an environment.
    return {**inherited, "TABULOG_TOKEN": token, "TABULOG_LOG_LEVEL": "warn", "TABULOG_LOG_FORMAT": "text"}
