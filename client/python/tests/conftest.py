import asyncio
import threading
import uuid
from contextlib import closing

import pytest
from awaited import Awaited
from proxy import Proxy

import tabulog


@pytest.fixture(scope="session")
def server():
    with tabulog.PrivateServer() as server:
        yield server


@pytest.fixture(scope="session")
def loop():
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield loop
    asyncio.run_coroutine_threadsafe(loop.shutdown_asyncgens(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture(params=["blocking", "async"])
def connect(request, server, loop):
    """Makes clients, by default of the shared server. A test that uses it runs once for each kind."""
    clients = []

    def connect(url=server.url, token=server.token, **settings):
        if request.param == "blocking":
            clients.append(tabulog.Client(url, token=token, **settings))
        else:
            clients.append(Awaited(tabulog.AsyncClient(url, token=token, **settings), loop))
        return clients[-1]

    yield connect
    for client in clients:
        client.close()


@pytest.fixture
def db(connect):
    session = connect().session(uuid.uuid4().hex)
    session.create()
    return session


@pytest.fixture
def proxy(server):
    with closing(Proxy(server.url)) as proxy:
        yield proxy


@pytest.fixture
def proxied(connect, proxy, db):
    """The session `db`, as another client sees it through the proxy."""
    return connect(proxy.url).session(db.name)
