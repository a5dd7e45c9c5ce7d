"""Rendered Kubernetes objects, without a cluster."""

import base64
import re
import subprocess

import yaml
from harness import LISTENING, TOOLS, probe, wait_for

PROBES = {"startupProbe", "livenessProbe", "readinessProbe"}
FIELDS = {
    "spec.nodeName": "node-{}",
    "metadata.name": "pod-{}",
    "metadata.labels['batch.kubernetes.io/controller-uid']": "job-{}",
}


def by_kind_and_name(text):
    objects = list(filter(None, yaml.safe_load_all(text)))
    named = {(each["kind"], each["metadata"]["name"]): each for each in objects}
    assert len(named) == len(objects)
    return named


def assert_valid(objects, directory):
    """Against Kubernetes' schemas, which the operators' own kinds are not in."""
    groups = "cert-manager.io", "keda.sh", "monitoring.coreos.com"
    known = [each for each in objects.values() if not each["apiVersion"].startswith(groups)]
    (directory / "rendered.yaml").write_text(yaml.safe_dump_all(known))
    validate = [TOOLS / "kubernetes-validate", "--strict", directory / "rendered.yaml"]
    report = subprocess.run(validate, capture_output=True, text=True).stdout
    assert report.count("passed for resource") == len(known), report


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
            secret = self.objects["Secret", volume["secret"]["secretName"]]
            for name, data in secret["data"].items():
                (directory / name).write_bytes(base64.b64decode(data))
        return directory

    def pod(self, kind, name):
        spec = self.objects[kind, name]["spec"]
        spec = spec["jobTemplate"]["spec"] if kind == "CronJob" else spec
        return spec["predictor"] if kind == "InferenceService" else spec["template"]["spec"]

    def command(self, kind, name, number=0, part="containers"):
        """The words, the environment, and where each mount is."""
        spec, pod = self.objects[kind, name]["spec"], self.pod(kind, name)
        (container,) = pod[part]
        security = pod.get("securityContext", {}) | container["securityContext"]
        assert security["runAsNonRoot"] and security["readOnlyRootFilesystem"]
        assert security["seccompProfile"] == {"type": "RuntimeDefault"}
        assert not pod["enableServiceLinks"]
        assert container["resources"]["limits"]["memory"]
        claims = [claim["metadata"] for claim in spec.get("volumeClaimTemplates", [])]
        volumes = {volume["name"]: volume for volume in pod["volumes"] + claims}
        home = self.cluster.root / f"{name}-{number}"
        mounts = {
            each["mountPath"]: self.mount(volumes[each["name"]], home / each["name"])
            for each in container["volumeMounts"]
        }
        port, *_ = self.objects["Service", "lowrank-server"]["spec"]["ports"]
        ports = [each["containerPort"] for each in container.get("ports", [])]
        ports += [container[check]["httpGet"]["port"] for check in PROBES & set(container)]
        declared = "|".join(map(str, ports))

        def translate(text):
            text = re.sub(rf"0\.0\.0\.0:({declared})$", "127.0.0.1:0", text)
            for host in "localhost", "lowrank-server":
                text = text.replace(f"{host}:{port['port']}", f"localhost:{self.server_port}")
            assert "0.0.0.0" not in text and "lowrank-server:" not in text
            return re.sub("|".join(mounts), lambda found: str(mounts[found[0]]), text, count=1)

        env = {
            each["name"]: translate(each["value"])
            if "value" in each
            else FIELDS[each["valueFrom"]["fieldRef"]["fieldPath"]].format(number)
            for each in container.get("env", [])
        }
        args = [re.sub(r"\$\((\w+)\)", lambda name: env[name[1]], arg) for arg in container["args"]]
        return [*container["command"], *map(translate, args)], env, mounts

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
