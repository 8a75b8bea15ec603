import socket
import tempfile
import time

import pytest

from rtvbi.site.examples import example_path
from rtvbi.site.load import load_site
from rtvbi.transport.sockets import Sockets


@pytest.fixture(autouse=True)
def runtime_folder(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("RTVBI_RUNTIME_DIR", folder)
        yield folder


@pytest.fixture
def make_site():
    return lambda *overrides: load_site(example_path("adaptive-field"), overrides)


@pytest.fixture
def site(make_site, runtime_folder):
    links = ("samples", "telemetry", "captures")
    return make_site(*(f"network.{link}=ipc://{runtime_folder}/{link}" for link in links))


@pytest.fixture
def sockets(site):
    with Sockets(site) as opened:
        yield opened


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def until():
    """Call a function until it returns something true, and return that."""

    def wait(condition):
        deadline = time.monotonic() + 30
        while not (found := condition()):
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.002)
        return found

    return wait
