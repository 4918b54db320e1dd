"""A proxy on loopback that records requests and spoils replies as it is told."""

import http.client
import json
import socket
import threading
from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Fault:
    # Reply with this, and do not ask the server.
    status: int | None = None
    retry_after: str = "0"
    # Let the server act, and hang up with no reply.
    lose_reply: bool = False
    # Stop the reply before these bytes. Unless `broken`, HTTP shows nothing amiss.
    cut_before: bytes | None = None
    broken: bool = False
    # Say nothing for so many seconds first.
    delay: float = 0


@dataclass
class Seen:
    path: str
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Proxy(ThreadingHTTPServer):
    """Each request takes the next of `faults`. Probes take none, and are silent while `frozen`."""

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), Handler)
        self.upstream = upstream
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.faults = deque()
        self.seen = []
        self.probes = 0
        self.frozen = False
        self.added_headers = {}
        self.ended = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.ended.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def relay(self):
        proxy = self.server
        if self.path == "/healthz":
            proxy.probes += 1
            fault = Fault(delay=30 if proxy.frozen else 0)
        else:
            fault = proxy.faults.popleft() if proxy.faults else Fault()
        if proxy.ended.wait(fault.delay):
            return
        with suppress(OSError, http.client.HTTPException):
            body = self.read_body()
            if self.path != "/healthz":
                proxy.seen.append(Seen(self.path, self.headers, body))
            if fault.status:
                self.send_response(fault.status)
                self.send_header("Retry-After", fault.retry_after)
                self.end_headers()
            else:
                self.pass_on(body, fault)

    do_GET = do_PUT = do_POST = do_DELETE = relay  # noqa: N815

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while size := int(self.rfile.readline().strip() or b"0", 16):
            chunks.append(self.rfile.read(size + 2)[:size])
        self.rfile.readline()
        return b"".join(chunks)

    def pass_on(self, body, fault):
        framing = ("transfer-encoding", "content-length", "connection")
        headers = {name: value for name, value in self.headers.items() if name.lower() not in framing}
        with closing(http.client.HTTPConnection(self.server.upstream.removeprefix("http://"))) as upstream:
            upstream.request(self.command, self.path, body, headers)
            reply = upstream.getresponse()
            if fault.lose_reply:
                return
            self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.send_response_only(reply.status)
            for name, value in [*reply.getheaders(), *self.server.added_headers.items()]:
                if name.lower() not in framing:
                    self.send_header(name, value)
            if fault.broken:
                self.send_header("Content-Length", str(1 << 30))
            self.end_headers()
            while data := reply.read1():
                if fault.cut_before and fault.cut_before in data:
                    self.wfile.write(data[: data.index(fault.cut_before)])
                    return
                self.wfile.write(data)

    def log_message(self, *_):
        """Keeps the tests' output clean."""
