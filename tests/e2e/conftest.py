import pytest

from tests.support.servers import Proxy, Server

CONFIG = """
deny: {words: [bluebird], message: Refused.}
routes:
  - match: {path: /strict/*}
    deny: {status: 403}
"""


@pytest.fixture(scope="session")
def running_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    yield server
    server.stop()


@pytest.fixture
def server(running_server):
    running_server.respond, running_server.received = None, []
    return running_server


@pytest.fixture(scope="session")
def running_proxy(tmp_path_factory, running_server):
    with Proxy(tmp_path_factory.mktemp("proxy"), CONFIG, running_server) as proxy:
        yield proxy


@pytest.fixture
def proxy(running_proxy):
    before = len(running_proxy.log)
    yield running_proxy
    log = running_proxy.log[before:]
    assert "Traceback" not in log and "internal fault" not in log, log
