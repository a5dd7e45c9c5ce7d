import contextlib
import json

import numpy as np
import pytest
from control_plane import CLUSTER_TOOLS, ControlPlane, Processes
from kube import Kube, until
from manual import Terminal
from node_machine import start_node, storage
from reference import decaying
from s3_server import S3Server


@pytest.fixture(scope="session")
def small_rows():
    """They are in the node's /srv/lowrank and in the bucket too, as rows.npy."""
    return decaying(500, 12)


@pytest.fixture(scope="session")
def kube(tmp_path_factory, small_rows):
    root, files = tmp_path_factory.mktemp("cluster"), tmp_path_factory.mktemp("files")
    np.save(files / "rows.npy", small_rows)
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(S3Server(root / "s3")))
        store.upload(files, "lake/rows")
        plane = ControlPlane(stack.enter_context(contextlib.closing(Processes(root))))
        start_node(plane, files, store.endpoint.removeprefix("http://"))
        terminal = stack.enter_context(contextlib.closing(Terminal(tmp_path_factory.mktemp("sh"))))
        terminal.shell(
            f"export KUBECONFIG={plane.kubeconfig} KUBECACHEDIR={root}/cache "
            f"HELM_CACHE_HOME={root} PATH={CLUSTER_TOOLS}/bin:$PATH; "
            "unset {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY"
        )
        kube = Kube(plane, terminal)
        items = {"apiVersion": "v1", "kind": "List", "items": list(storage())}
        kube("apply", "--filename=-", stdin=json.dumps(items).encode())
        until(lambda: plane.processes.check() or " Ready " in kube("get", "nodes"))
        yield kube


@pytest.fixture(autouse=True)
def described_on_failure(request, kube):
    failures = request.session.testsfailed
    yield
    if request.session.testsfailed > failures:
        kube.describe()
