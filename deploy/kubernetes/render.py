#!/usr/bin/env python3
"""Writes the Kustomize overlays' manifests from the Helm chart. It needs `helm` on the PATH."""

import subprocess
from pathlib import Path
from typing import Any

import yaml

HERE = Path(__file__).resolve().parent
CHART = HERE.parent / "helm/lowrank"
HEADER = (
    "# render.py writes this from the Helm chart. Change the chart, or patch this in an overlay.\n"
)
HELM_KEYS = (
    "app.kubernetes.io/instance",
    "app.kubernetes.io/managed-by",
    "helm.sh/chart",
    "helm.sh/resource-policy",
)

Manifest = dict[str, Any]


def without_helm(value: Any) -> Any:
    """The component `common` gives the namespace, and the image's name and tag."""
    if isinstance(value, list):
        return [without_helm(each) for each in value]
    if not isinstance(value, dict):
        return value
    dropped = (*HELM_KEYS, "namespace", "imagePullPolicy")
    kept = {key: without_helm(each) for key, each in value.items() if key not in dropped}
    return kept | ({"image": "lowrank"} if "image" in kept else {})


def rendered(*templates: str, data: str = "sharedVolume") -> list[Manifest]:
    command = ["helm", "template", "lowrank", str(CHART), f"--values={HERE / 'values.yaml'}"]
    command += [f"--set=data.kind={data}", *(f"--show-only=templates/{t}.yaml" for t in templates)]
    documents = yaml.safe_load_all(subprocess.check_output(command))
    return [without_helm(each) for each in documents if each]


def hardening(pod: Manifest) -> list[Manifest]:
    """A patch that gives any workload what the chart's pods have."""
    keys = "securityContext", "automountServiceAccountToken", "enableServiceLinks"
    values = {key: pod[key] for key in keys}
    values["containers/0/securityContext"] = pod["containers"][0]["securityContext"]
    return [
        {"op": "add", "path": f"/spec/template/spec/{path}", "value": value}
        for path, value in values.items()
    ]


def files() -> dict[Path, str]:
    (schedule,) = rendered("training")
    job_spec = schedule["spec"]["jobTemplate"]["spec"]
    job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "lowrank-train"}}
    documents: dict[str, list[Any]] = {
        "base/server.yaml": rendered("server"),
        "base/replicas.yaml": rendered("replicas"),
        "base/network-policy.yaml": rendered("network-policy"),
        "common/hardening.yaml": [hardening(job_spec["template"]["spec"])],
        "shared-volume/workers.yaml": rendered("workers", "data"),
        "node-local/workers.yaml": rendered("workers", data="nodeLocal"),
        "train/job.yaml": [job | {"spec": job_spec}],
        "schedule/cron-job.yaml": [schedule],
    }
    return {
        HERE / name: HEADER + yaml.safe_dump_all(each, sort_keys=False)
        for name, each in documents.items()
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
