"""The Kustomize overlays: against Kubernetes' schemas, and as the real programs' command lines."""

import runpy
import shutil
import subprocess

import numpy as np
import pytest
from harness import ROOT, TOOLS, Cli
from numpy.testing import assert_allclose
from pods import Pods, assert_valid, by_kind_and_name
from reference import B, decaying, two_pass_pca
from reflection_client import ReflectionClient


def render(tmp_path, *parts):
    """Their objects, by kind and name."""
    copy = tmp_path / "kubernetes"
    shutil.copytree(ROOT / "deploy/kubernetes", copy, ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([copy / "make-secrets.sh"], check=True)
    texts = [
        subprocess.check_output([TOOLS / "kustomize", "build", copy / part], text=True)
        for part in parts
    ]
    return by_kind_and_name("---\n".join(texts))


@pytest.mark.parametrize(
    ("overlay", "kind"), [("node-local", "DaemonSet"), ("shared-volume", "Deployment")]
)
def test_the_manifests_are_valid_and_their_pods_train_and_serve(idle_cluster, overlay, kind):
    root = idle_cluster.root
    objects = render(root, overlay, "train", "schedule")
    assert_valid(objects, root)

    pods = Pods(idle_cluster, objects)
    server = pods.start("StatefulSet", "lowrank-server")
    pods.server_port = server.port
    replica = pods.start("Deployment", "lowrank-projection")
    rows = decaying(300, 8)
    for number, part in enumerate(np.split(rows, 2)):
        np.save(pods.start(kind, "lowrank-worker", number).mounts["/data"] / f"{number}.npy", part)
    words, env, _ = pods.command("Job", "lowrank-train")
    assert [
        Cli(root, **env).json(*(w for w in words[1:] if w != "--json"))["version"] for _ in range(2)
    ] == [1, 1]

    secret = pods.mount({"secret": {"secretName": "lowrank-projection"}}, root / "caller")
    access = {"LOWRANK_TLS_CA": secret / "ca.crt", "LOWRANK_TOKEN_FILE": secret / "token"}
    caller = Cli(root, LOWRANK_SERVER=f"localhost:{replica.port}", **access)
    k = caller.json("models", "show", "demo")["n_components"]
    idle_cluster.terminate(server)
    assert_allclose(
        caller.apply(rows, model="demo"), two_pass_pca(rows).project(rows, k), atol=1e-9
    )


def test_the_inference_service_serves_the_servers_models_to_a_token(idle_cluster, cli):
    objects = render(idle_cluster.root, "shared-volume", "kserve")
    pods = Pods(idle_cluster, objects)
    assert pods.pod("InferenceService", "lowrank")["containers"][0]["image"] == "lowrank:0.1.0"
    server = pods.start("StatefulSet", "lowrank-server")
    pods.server_port = server.port
    Cli(cli.cwd, LOWRANK_STATE_DIR=server.mounts["/var/lib/lowrank"]).fit(B)
    address = f"127.0.0.1:{pods.start('InferenceService', 'lowrank').port}"

    secret = pods.mount({"secret": {"secretName": "lowrank-projection"}}, cli.cwd / "caller")
    caller = ReflectionClient(address, token=(secret / "token").read_text().strip())
    row = {"datatype": "FP64", "shape": [2], "contents": {"fp64_contents": [3, 4]}}
    infer = "inference.GRPCInferenceService/ModelInfer"
    reply = caller.call(infer, model_name="m", inputs=[row])
    assert_allclose(reply.outputs[0].contents.fp64_contents, [3, 4])
    assert ReflectionClient(address).failure(infer)[0] == "UNAUTHENTICATED"


def test_the_overlays_are_what_the_chart_renders(monkeypatch):
    monkeypatch.setenv("PATH", str(TOOLS), prepend=":")
    for path, text in runpy.run_path(ROOT / "deploy/kubernetes/render.py")["files"]().items():
        assert path.read_text() == text, "run deploy/kubernetes/render.py"
