"""The guide's path with the chart. Each test goes on from the one before it."""

import io
import json
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from harness import PATIENCE, ROOT
from kube import guides_steps, until
from node_machine import NODES_S3_ADDRESS
from numpy.testing import assert_allclose
from reference import fashion, two_pass_pca
from s3_server import variables

COMPONENTS = 187
DAEMONS = "statefulset/lowrank-server", "deploy/lowrank-worker", "deploy/lowrank-projection"


@pytest.fixture(scope="module")
def exact():
    return two_pass_pca(fashion("train"))


def assert_versions_are_right(kube, exact, count):
    """One for each job."""
    jobs, versions = kube.lowrank("jobs", "list"), kube.lowrank("models", "list")
    assert [job["state"] for job in jobs] == ["succeeded"] * count
    assert [each["job_id"] for each in versions] == sorted(job["id"] for job in jobs)
    newest = kube.lowrank("models", "show", "fashion")
    assert (newest["version"], newest["n_samples"]) == (count, 60_000)
    assert_allclose(newest["explained_variance"], exact.variances[:COMPONENTS], rtol=1e-10)


def project_in_client(kube, exact, rows):
    command = "lowrank", "project", "fashion:1", "-", "--dtype=uint8", "--features=784"
    text = kube("exec", "-i", "client", "--", *command, stdin=rows.tobytes())
    scores = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)
    assert_allclose(scores, exact.project(rows, COMPONENTS), atol=1e-3)


def secrets(kube):
    found = kube.get("secrets", "--selector=lowrank/keep")["items"]
    return {each["metadata"]["name"]: each["data"] for each in found}


def test_one_install_gives_a_cluster_that_trains_and_serves(kube, exact):
    shutil.copytree(ROOT / "deploy/helm", kube.terminal.cwd / "deploy/helm", dirs_exist_ok=True)
    kube.terminal.shell("export REGISTRY=registry.test")
    for step in "Make a namespace", "Install", "Run commands", "Load the data", "Train":
        kube.follow(step)
    assert {each["name"] for each in kube.lowrank("workers")} == kube.ready("worker")
    assert_versions_are_right(kube, exact, 1)

    kube.follow("Project from your own pod")
    project_in_client(kube, exact, fashion("train")[:50])
    refused = kube.plane.try_kubectl("exec", "client", "--", "lowrank", "models", "list")
    assert b"needs the role" in refused.stderr
    with socket.create_server(("127.0.0.1", 8080)):  # The guide's port must be free.
        pass
    kube.follow("Open the dashboard")


def evict_the_jobs_pod(kube):
    (pod,) = kube.ready("job")
    kube.evict(pod)


def evict_the_worker_that_reads(kube):
    workers = kube.ready("worker")
    (busy,) = [pod for pod in workers if kube.metric(pod, "lowrank_worker_rounds_in_flight") > 0]
    kube.evict(busy)


def evict_the_server(kube):
    kube.evict("lowrank-server-0")


@pytest.mark.parametrize(
    ("job", "evict"),
    enumerate([evict_the_jobs_pod, evict_the_worker_that_reads, evict_the_server], start=2),
)
def test_a_job_outlasts_an_eviction(kube, exact, job, evict):
    def rows_read():
        newest = kube.lowrank("jobs", "list")[0]
        assert newest["id"] < job or newest["state"] in ("queued", "running")
        return newest["id"] == job and newest["progress"]["rows"]

    create = "create", "job", f"fashion-{job}", "--from=cronjob/lowrank-train-fashion"
    manifest = json.loads(kube(*create, "--dry-run=client", "--output=json"))
    # Small batches make the pass long enough to be interrupted.
    manifest["spec"]["template"]["spec"]["containers"][0]["args"].append("--batch-size=16")
    kube("create", "--filename=-", stdin=json.dumps(manifest).encode())
    assert until(rows_read) < 60_000
    evict(kube)
    assert not kube.get("job", f"fashion-{job}")["status"].get("succeeded")
    project_in_client(kube, exact, fashion("train")[:50])
    kube("wait", f"job/fashion-{job}", "--for=condition=Complete", f"--timeout={PATIENCE}s")
    assert not kube.get("job", f"fashion-{job}")["status"].get("failed")
    kube.rolled_out(*DAEMONS)
    assert_versions_are_right(kube, exact, job)


def test_a_long_projection_outlasts_an_upgrade_that_rolls_the_replicas(kube, exact):
    rows, before, replicas = fashion("train")[:50], secrets(kube), kube.ready("replica")
    script = """cat > /tmp/rows
        until [ -e /tmp/stop ]; do cat /tmp/rows; echo >> /tmp/sent; sleep 1; done |
        lowrank project fashion:1 - --dtype uint8 --features 784 --batch-size 50 -o /tmp/long.npy"""
    with ThreadPoolExecutor() as threads:
        projection = threads.submit(
            kube, "exec", "-i", "client", "--", "sh", "-c", script, stdin=rows.tobytes()
        )
        try:
            until(lambda: any(kube.metric(p, "lowrank_projections_in_flight") for p in replicas))
            kube.follow("Change the settings, or upgrade")
            until(lambda: not any(pod in kube("get", "pods") for pod in replicas))
            new = kube.ready("replica")
            until(
                lambda: (
                    projection.done()
                    or any(kube.metric(pod, "lowrank_rows_projected_total") for pod in new)
                )
            )
        finally:
            kube("exec", "client", "--", "touch", "/tmp/stop")
        projection.result()
    sent = len(kube("exec", "client", "--", "cat", "/tmp/sent"))
    scores = np.load(io.BytesIO(kube.bytes("exec", "client", "--", "cat", "/tmp/long.npy")))
    assert_allclose(scores, np.tile(exact.project(rows, COMPONENTS), (sent, 1)), atol=1e-3)
    assert len(before) == 4 and secrets(kube) == before


def test_a_backup_is_restored_after_the_volume_is_lost(kube, exact):
    kube.follow("Back up")
    lost = kube.get("pvc", "state-lowrank-server-0")["spec"]["volumeName"]
    survivors = kube.ready("replica")
    kube("delete", "pvc/state-lowrank-server-0", "pod/lowrank-server-0")
    until(lambda: kube.ready("server"))
    assert kube.lowrank("models", "list") == []

    # A new replica would have no model, and so must take no call.
    kube.evict(survivors.pop())
    (newcomer,) = until(lambda: set(kube.pods("replica")) - survivors)
    log = "logs", newcomer
    until(lambda: b"restore it from a backup" in kube.plane.try_kubectl(*log).stdout)
    until(lambda: kube.metric("lowrank-server-0", "lowrank_replicas_diverged") == 1)
    for _ in range(4):
        project_in_client(kube, exact, fashion("train")[:5])
    assert kube.ready("replica") == survivors

    kube.follow("Restore")
    kube.rolled_out(*DAEMONS)
    assert kube.get("pvc", "state-lowrank-server-0")["spec"]["volumeName"] != lost
    assert kube.ready("replica") >= {newcomer, *survivors}
    assert_versions_are_right(kube, exact, 4)
    project_in_client(kube, exact, fashion("train")[:50])


def test_data_state_and_secrets_outlive_an_uninstall(kube, exact):
    before = secrets(kube)
    kube.follow("Uninstall")
    until(lambda: "lowrank-server-0" not in kube("get", "pods"))
    kube.follow("Install")
    assert secrets(kube) == before
    assert_versions_are_right(kube, exact, 4)
    assert "idx3" in kube("exec", "deploy/lowrank-worker", "--", "ls", "/data")
    project_in_client(kube, exact, fashion("train")[:50])


def test_workers_read_s3_and_then_their_nodes_disk(kube, small_rows):
    store = variables(f"http://{NODES_S3_ADDRESS}")
    keys = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_ENDPOINT_URL"
    kube.terminal.shell("export NODE=localhost " + " ".join(f"{k}={store[k]}" for k in keys))
    # The node could not reach a metadata service, and must not try either.
    with (kube.terminal.cwd / "values.yaml").open("a") as values:
        values.write('workers: {env: [{name: AWS_EC2_METADATA_DISABLED, value: "true"}]}\n')
    for step, model in ("Data in S3", "from-s3"), ("Data on the nodes' disks", "from-nodes"):
        kube.follow(step)
        variances = kube.lowrank("models", "show", model)["explained_variance"]
        assert_allclose(variances, two_pass_pca(small_rows).variances[:2], rtol=1e-10)


def test_a_volume_that_ignores_fsgroup_is_explained_in_json(kube):
    install = "helm install other deploy/helm/lowrank --set image.repository=$REGISTRY/lowrank"
    kube.terminal.shell(
        f"{install},workers.count=0,replicas.count=0,server.storage.storageClass=host-path"
    )
    logs = "logs", "other-lowrank-server-0", "--previous", "--tail=1"
    line = json.loads(until(lambda: re.match(b"{.*", kube.plane.try_kubectl(*logs).stdout))[0])
    assert line["level"] == "error"
    assert "belongs to user 0 and group 0, with mode 755, and this is user 7411" in line["message"]


def test_every_step_of_the_guide_was_followed(kube):
    assert kube.followed == set(guides_steps())
