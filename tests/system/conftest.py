import os

import pytest

# ONNX Runtime would report its use to its makers, and the tests must stay on loopback.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
# Nor may the AWS SDK, in any program, ask a metadata service for credentials.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
# The one pretrained model comes from the cache that tests/prepare.sh has filled.
os.environ["HF_HUB_OFFLINE"] = "1"
# grpcio restarts its threads in a forked child, which can abort PySpark's launch of Java.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
pytest.register_assert_rewrite("harness", "memory_caps", "reference")

# grpc_tools has its own protobuf. Loaded before the system's, that can make the latter abort.
import lowrank_native.core  # noqa: E402, F401
from browser import headless_chromium  # noqa: E402
from harness import Cli, Cluster  # noqa: E402
from memory_caps import MemoryCaps  # noqa: E402


@pytest.fixture
def cli(tmp_path):
    """The embedded cluster."""
    return Cli(tmp_path, LOWRANK_STATE_DIR=tmp_path / "state")


@pytest.fixture
def idle_cluster(tmp_path):
    """A cluster whose server the test starts."""
    cluster = Cluster(tmp_path)
    yield cluster
    cluster.stop()


@pytest.fixture
def cluster(idle_cluster):
    """A running server with no worker yet."""
    idle_cluster.start_server()
    return idle_cluster


@pytest.fixture
def capped(tmp_path):
    """Starts the daemons of its `cluster`, each with a limit on its memory."""
    caps = MemoryCaps(Cluster(tmp_path))
    yield caps
    try:
        caps.cluster.stop()
    finally:
        caps.remove()


@pytest.fixture(scope="module")
def browser():
    with headless_chromium() as chromium:
        yield chromium


@pytest.fixture
def pure_package(monkeypatch):
    """The Python package as it is without the compiled core."""
    monkeypatch.setattr("lowrank._native.IS_AVAILABLE", False)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="the runs that are too long for CI")


@pytest.fixture
def long(request):
    return request.config.getoption("--long")
