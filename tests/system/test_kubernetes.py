"""The rendered manifests: against Kubernetes' schemas, and as the real programs' command lines."""

import base64
import re
import shutil
import subprocess

import numpy as np
import pytest
import yaml
from harness import LISTENING, ROOT, TOOLS, Cli, probe, wait_for
from numpy.testing import assert_allclose
from reference import B, decaying, two_pass_pca
from reflection_client import ReflectionClient

PROBES = {"startupProbe", "livenessProbe", "readinessProbe"}
FIELDS = {"spec.nodeName": "node-{}", "metadata.name": "pod-{}"}


def render(tmp_path, *parts):
    """Their objects, by kind and name."""
    copy = tmp_path / "kubernetes"
    shutil.copytree(ROOT / "deploy/kubernetes", copy, ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([copy / "make-secrets.sh"], check=True)
    texts = [
        subprocess.check_output([TOOLS / "kustomize", "build", copy / part], text=True)
        for part in parts
    ]
    rendered = tmp_path / "rendered.yaml"
    rendered.write_text("---\n".join(texts))
    objects = yaml.safe_load_all(rendered.read_text())
    return rendered, {(each["kind"], each["metadata"]["name"]): each for each in objects}


class Pods:
    """Runs a pod's container as a process. Only mount paths and addresses are translated."""

    def __init__(self, cluster, objects):
        self.cluster, self.objects, self.server_port = cluster, objects, 0

    def mount(self, volume, directory):
        if "persistentVolumeClaim" in volume:
            claim = volume["persistentVolumeClaim"]["claimName"]
            assert ("PersistentVolumeClaim", claim) in self.objects
            directory = self.cluster.root / claim
        directory.mkdir(parents=True, exist_ok=True)
        if "secret" in volume:
            for name, data in self.objects["Secret", volume["secret"]["secretName"]][
                "data"
            ].items():
                (directory / name).write_bytes(base64.b64decode(data))
        return directory

    def pod(self, kind, name):
        spec = self.objects[kind, name]["spec"]
        return spec["predictor"] if kind == "InferenceService" else spec["template"]["spec"]

    def command(self, kind, name, number=0):
        """The words, the environment, and where each mount is."""
        spec, pod = self.objects[kind, name]["spec"], self.pod(kind, name)
        (container,) = pod["containers"]
        security = pod.get("securityContext", {}) | container["securityContext"]
        assert security["runAsNonRoot"] and security["readOnlyRootFilesystem"]
        assert not pod["enableServiceLinks"]
        assert container["resources"]["limits"]["memory"]
        claims = [claim["metadata"] for claim in spec.get("volumeClaimTemplates", [])]
        volumes = {volume["name"]: volume for volume in pod["volumes"] + claims}
        home = self.cluster.root / f"{name}-{number}"
        mounts = {
            each["mountPath"]: self.mount(volumes[each["name"]], home / each["name"])
            for each in container["volumeMounts"]
        }
        (port,) = self.objects["Service", "lowrank-server"]["spec"]["ports"]
        ports = [each["containerPort"] for each in container.get("ports", [])]
        ports += [container[check]["httpGet"]["port"] for check in PROBES & set(container)]
        declared = "|".join(map(str, ports))

        def translate(text):
            text = re.sub(rf"0\.0\.0\.0:({declared})$", "127.0.0.1:0", text)
            text = text.replace(f"lowrank-server:{port['port']}", f"localhost:{self.server_port}")
            assert "0.0.0.0" not in text and "lowrank-server:" not in text
            return re.sub("|".join(mounts), lambda found: str(mounts[found[0]]), text, count=1)

        env = {
            each["name"]: translate(each["value"])
            if "value" in each
            else FIELDS[each["valueFrom"]["fieldRef"]["fieldPath"]].format(number)
            for each in container.get("env", [])
        }
        return [*container["command"], *map(translate, container["args"])], env, mounts

    def start(self, kind, name, number=0):
        words, env, mounts = self.command(kind, name, number)
        ready = "joined as" if name == "lowrank-worker" else LISTENING
        daemon, found = self.cluster.spawn(*words, env=env, ready=ready)
        (container,) = self.pod(kind, name)["containers"]
        assert kind == "InferenceService" or set(container) >= PROBES
        for check in PROBES & set(container):
            path = container[check]["httpGet"]["path"]
            wait_for(lambda path=path: probe(daemon, path)[0] == 200)
        daemon.mounts, daemon.port = mounts, found[0].rstrip('"').split(":")[-1]
        return daemon


@pytest.mark.parametrize(
    ("overlay", "kind"), [("node-local", "DaemonSet"), ("shared-volume", "Deployment")]
)
def test_the_manifests_are_valid_and_their_pods_train_and_serve(idle_cluster, overlay, kind):
    root = idle_cluster.root
    rendered, objects = render(root, overlay, "train")
    validate = [TOOLS / "kubernetes-validate", "--strict", rendered]
    report = subprocess.run(validate, check=True, capture_output=True, text=True).stdout
    assert report.count("passed for resource") == len(objects)

    pods = Pods(idle_cluster, objects)
    server = pods.start("StatefulSet", "lowrank-server")
    pods.server_port = server.port
    replica = pods.start("Deployment", "lowrank-projection")
    rows = decaying(300, 8)
    for number, part in enumerate(np.split(rows, 2)):
        np.save(pods.start(kind, "lowrank-worker", number).mounts["/data"] / f"{number}.npy", part)
    words, env, _ = pods.command("Job", "lowrank-train")
    Cli(root, **env).run(*words[1:])

    secret = pods.mount({"secret": {"secretName": "lowrank-projection"}}, root / "caller")
    access = {"LOWRANK_TLS_CA": secret / "ca.crt", "LOWRANK_TOKEN_FILE": secret / "token"}
    caller = Cli(root, LOWRANK_SERVER=f"localhost:{replica.port}", **access)
    k = caller.json("models", "show", "demo")["n_components"]
    idle_cluster.terminate(server)
    assert_allclose(
        caller.apply(rows, model="demo"), two_pass_pca(rows).project(rows, k), atol=1e-9
    )


def test_the_inference_service_serves_the_servers_models_to_a_token(idle_cluster, cli):
    _, objects = render(idle_cluster.root, "shared-volume", "kserve")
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
