"""The released overlay with the released image, and then today's over it."""

import io
import shutil
import subprocess

import numpy as np
from harness import ROOT
from numpy.testing import assert_allclose
from reference import two_pass_pca

DAEMONS = "statefulset/lowrank-server", "deploy/lowrank-worker", "deploy/lowrank-projection"


def test_the_releases_state_survives_an_upgrade_and_an_uninstall(kube, small_rows):
    work = kube.terminal.cwd
    np.save(work / "rows.npy", small_rows)
    released = subprocess.check_output(["git", "-C", ROOT, "archive", "8f1f734", "deploy"])
    subprocess.run(["tar", "--extract"], input=released, cwd=work, check=True)
    kube.terminal.shell("export REGISTRY=registry.test/released")
    kube.follow("Make a namespace")
    kube.follow("Install with Kustomize")
    kube.follow("Train with Kustomize")

    # The base's secrets are not in git, so they stay, as they would in a checkout.
    shutil.copytree(ROOT / "deploy", work / "deploy", dirs_exist_ok=True, ignore=no_secrets)
    kube.terminal.shell("export REGISTRY=registry.test")
    kube.follow("Install with Kustomize")
    kube.rolled_out(*DAEMONS)
    pods = kube.pods("server") | kube.pods("worker") | kube.pods("replica")
    images = {pod["spec"]["containers"][0]["image"] for pod in pods.values()}
    assert images == {"registry.test/lowrank:0.1.0"}
    assert [job["state"] for job in kube.lowrank("jobs", "list")] == ["succeeded"]
    project = "lowrank", "project", "demo:1", "-", "--server=lowrank-projection:7411"
    rows = (work / "rows.npy").read_bytes()
    text = kube("exec", "-i", "lowrank-server-0", "--", *project, stdin=rows)
    scores = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)
    assert_allclose(
        scores, two_pass_pca(small_rows).project(small_rows, scores.shape[1]), atol=1e-9
    )

    kube.follow("Train with Kustomize")
    assert [each["version"] for each in kube.lowrank("models", "list")] == [1, 2]

    kube.follow("Uninstall with Kustomize")
    claims = [claim["metadata"] for claim in kube.get("pvc")["items"]]
    kept = {claim["name"] for claim in claims if "deletionTimestamp" not in claim}
    assert kept == {"lowrank-data", "state-lowrank-server-0"}
    assert kube.get("statefulsets,deployments")["items"] == []
    kube("delete", "namespace", "lowrank")


def no_secrets(_directory, names):
    return {"secrets"} & set(names)
