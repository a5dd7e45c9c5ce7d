"""The Helm chart, without a cluster. tests/kubernetes runs it on one."""

import json
import re
import subprocess

import numpy as np
import pytest
import yaml
from harness import BIN, ENV, PATIENCE, ROOT, TOOLS, Cli, probe
from numpy.testing import assert_allclose
from pods import Pods, assert_valid, by_kind_and_name
from reference import B, decaying, two_pass_pca

CHART = ROOT / "deploy/helm/lowrank"
TRAINING = {"training": {"demo": {"args": ["*.npy", "-k", 3], "keep": 2}}}
MONITORING = {"podMonitor": True, "alerts": True, "grafanaDashboard": True, "labels": {"a": "b"}}
SCALING = {"enabled": True, "prometheus": "http://prometheus:9090"}
SCHEDULING = {
    "nodeSelector": {"pool": "big"},
    "tolerations": [{"operator": "Exists"}],
    "podLabels": {"team": "search"},
    "env": [{"name": "A", "value": "b"}],
    "extraArgs": ["--drain-seconds=5"],
}
SETTINGS = {
    "defaults": {},
    "s3": {
        "data": {"kind": "s3", "s3": {"url": "s3://a/b", "region": "r", "credentialsSecret": "s"}}
    },
    "nodes": {
        "data": {"kind": "nodeLocal"},
        "workers": SCHEDULING,
        "networkPolicy": {"enabled": False},
    },
    "issuer": {
        "certManager": {"enabled": True, "issuerRef": {"kind": "ClusterIssuer", "name": "i"}}
    },
    "everything": TRAINING
    | {
        "image": {"tag": "1", "pullSecrets": ["registry"]},
        "server": SCHEDULING | {"restoreFrom": "x", "storage": {"storageClass": ""}},
        "workers": SCHEDULING | {"autoscaling": SCALING, "serviceAccountName": "reader"},
        "replicas": SCHEDULING | {"http": True, "autoscaling": {"enabled": True}},
        "backup": {"enabled": True},
        "jobs": {"timeZone": "Europe/Paris", "nodeSelector": {"pool": "big"}},
        "certManager": {"enabled": True},
        "monitoring": MONITORING,
    },
}


def helm(*args, values):
    command = [TOOLS / "helm", *args, CHART, "--values=-"]
    return subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)


def render(values, release="lowrank", namespace="lowrank"):
    done = helm("template", release, f"--namespace={namespace}", values=values)
    assert done.returncode == 0, done.stderr
    return by_kind_and_name(done.stdout)


def values_of(key, tree):
    if isinstance(tree, dict):
        yield from [tree[key]] if key in tree else []
        tree = list(tree.values())
    for child in tree if isinstance(tree, list) else []:
        yield from values_of(key, child)


@pytest.mark.parametrize("settings", SETTINGS)
def test_it_lints_and_renders_valid_objects_that_find_each_other(settings, tmp_path):
    linted = helm("lint", "--strict", values=SETTINGS[settings])
    assert linted.returncode == 0, linted.stdout
    objects = render(SETTINGS[settings], "blue", "team")
    assert_valid(objects, tmp_path)
    assert all("blue-lowrank" in name for _, name in objects)
    assert set(values_of("app.kubernetes.io/name", objects)) == {"blue-lowrank"}
    secrets = {name for kind, name in objects if kind == "Secret"}
    secrets |= {
        each["spec"]["secretName"] for (kind, _), each in objects.items() if kind == "Certificate"
    }
    assert {
        each.get("secretName") or each["name"] for each in values_of("secret", objects)
    } <= secrets
    assert all(
        ("PersistentVolumeClaim", name) in objects for name in values_of("claimName", objects)
    )


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"worker": {"count": 3}}, "'worker' not allowed"),
        ({"data": {"kind": "nfs"}}, "/data/kind"),
        ({"data": {"kind": "s3"}}, "needs data.s3.url"),
        ({"training": {"My_model": {"args": ["x"]}}}, "My_model"),
        ({"training": {"m" * 40: {"args": ["x"]}}}, "at most 52 characters"),
        ({"training": {"m": {"args": ["x"], "schedule": "daily"}}}, "/training/m/schedule"),
        ({"training": {"m": {"args": ["x", "--model=n"]}}}, "/training/m/args/1"),
        ({"backup": {"keep": 0}}, "/backup/keep"),
        ({"server": {"resources": {"limits": {"memory": None}}}}, "memory"),
        ({"workers": {"autoscaling": SCALING}}, "set monitoring.podMonitor"),
        (
            {"workers": {"autoscaling": SCALING}, "data": {"kind": "nodeLocal"}},
            "one worker on each",
        ),
    ],
)
def test_wrong_values_are_refused(values, complaint):
    done = helm("template", "lowrank", values=values)
    assert done.returncode != 0 and complaint in done.stderr


def test_every_pod_can_be_placed():
    objects = render(SETTINGS["everything"])
    assert list(values_of("nodeSelector", objects)) == [{"pool": "big"}] * 6
    assert len(list(values_of("containers", objects))) == 6


def run_in_pod(pods, kind, name, number=0, part="containers"):
    words, env, mounts = pods.command(kind, name, number, part)
    env = ENV | env | {"PATH": f"{BIN}:{ENV['PATH']}"}
    return subprocess.run(words, env=env, capture_output=True, text=True, timeout=PATIENCE), mounts


def test_its_pods_train_serve_back_up_and_restore(idle_cluster):
    values = TRAINING | {"backup": {"enabled": True, "keep": 2}}
    values["server"] = {"extraArgs": ["--worker-timeout=5"]}
    pods = Pods(idle_cluster, render(values))
    server = pods.start("StatefulSet", "lowrank-server")
    pods.server_port = server.port
    rows = decaying(300, 8)
    np.save(pods.start("Deployment", "lowrank-worker").mounts["/data"] / "rows.npy", rows)
    for job in 0, 0, 1, 2:  # The second is another pod of the first Job.
        assert run_in_pod(pods, "CronJob", "lowrank-train-demo", job)[0].returncode == 0
    in_server = Cli(idle_cluster.root, **pods.command("StatefulSet", "lowrank-server")[1])
    assert [worker["name"] for worker in in_server.json("workers")] == ["pod-0"]
    assert [each["version"] for each in in_server.json("models", "list")] == [2, 3]

    backups = idle_cluster.root / "lowrank-backups"
    for name in "20200101T000000Z", "20200102T000000Z", "lost+found":
        (backups / name).mkdir(parents=True)
    assert run_in_pod(pods, "CronJob", "lowrank-backup")[0].returncode == 0
    older, newest, other = sorted(path.name for path in backups.iterdir())
    assert (older, other) == ("20200102T000000Z", "lost+found")

    idle_cluster.terminate(server)
    for name, status, said in ("typo", 1, newest), (newest, 0, "Restored"), (older, 0, "not empty"):
        restoring = render(values | {"server": {"restoreFrom": name}})
        key = "StatefulSet", "lowrank-server"
        pods.objects[key] = restoring[key]
        done, _ = run_in_pod(pods, *key, number=1, part="initContainers")
        assert done.returncode == status and said in done.stdout
    pods.server_port = pods.start(*key, number=1).port
    secret = pods.mount(
        {"secret": {"secretName": "lowrank-projection"}}, idle_cluster.root / "caller"
    )
    caller = Cli(
        idle_cluster.root,
        LOWRANK_SERVER=f"localhost:{pods.start('Deployment', 'lowrank-projection').port}",
        LOWRANK_TLS_CA=secret / "ca.crt",
        LOWRANK_TOKEN_FILE=secret / "token",
    )
    assert_allclose(
        caller.apply(rows, model="demo:2"), two_pass_pca(rows).project(rows, 3), atol=1e-9
    )


def queries(objects):
    grafana = json.loads(objects["ConfigMap", "lowrank-grafana"]["data"]["lowrank.json"])
    graphs = [each.replace("$__rate_interval", "5m") for each in values_of("expr", grafana)]
    return [*graphs, *values_of("expr", objects), *values_of("query", objects)]


def promtool(*args):
    done = subprocess.run([TOOLS / "promtool", *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_query_is_valid_and_names_metrics_that_the_daemons_have(cluster):
    found = queries(render(SETTINGS["everything"]))
    rules = [{"record": f"query{at}", "expr": query} for at, query in enumerate(found)]
    (cluster.root / "all.yaml").write_text(
        yaml.safe_dump({"groups": [{"name": "all", "rules": rules}]})
    )
    promtool("check", "rules", cluster.root / "all.yaml")
    daemons = cluster.server, cluster.add_worker("w", {"b.npy": B}), cluster.add_replica("replica")
    cluster.cli.train("b.npy")
    exported = "".join(probe(daemon, "/metrics")[1] for daemon in daemons)
    names = set(re.findall(r"lowrank_\w+", " ".join(found)))
    assert len(names) > 10 and names <= set(re.findall(r"(?m)^\w+", exported))


# For each alert: some series, their values each minute when all is well, and when it is not.
ALERTS = {
    "LowrankServerDown": {'up{component="server"}': ("1 0 0 1x90", "0x90")},
    "LowrankReplicasDown": {
        'up{component="replica",pod="a"}': ("1x90", "0x90"),
        'up{component="replica",pod="b"}': ("0x90", "0x90"),
    },
    "LowrankStateLost": {"lowrank_replicas_diverged{}": ("0x90", "1x90")},
    "LowrankReplicaBehind": {"lowrank_replica_lag_seconds{}": ("1x90", "0+60x90")},
    "LowrankCallsFailing": {
        'lowrank_requests_total{code="OK"}': ("0+100x90", "0+100x90"),
        'lowrank_requests_total{code="NOT_FOUND"}': ("0+100x90", "0x90"),
        'lowrank_requests_total{code="RESOURCE_EXHAUSTED"}': ("0+1x90", "0+10x90"),
    },
    "LowrankJobFailed": {"lowrank_jobs_failed_total{}": ("3x90", "0x70 1x20")},
    "LowrankJobsQueued": {"lowrank_jobs_queued{}": ("1x30 0 1x60", "1x90")},
    "LowrankWorkersAbsent": {
        "lowrank_workers_absent{}": ("1x90", "1x90"),
        "lowrank_jobs_running{}": ("0x90", "1x90"),
    },
    "LowrankPortUnusable": {"lowrank_ports_unusable{}": ("0x90", "1x90")},
}


def test_each_alert_fires_when_it_should_and_only_then(tmp_path):
    objects = render({"monitoring": MONITORING}, namespace="team")
    rules = objects["PrometheusRule", "lowrank"]["spec"]
    assert set(values_of("alert", rules)) == set(ALERTS)
    (job,) = values_of("replacement", objects["PodMonitor", "lowrank"])
    tests = [
        {
            "interval": "1m",
            "input_series": [
                {"series": name.replace("{", f'{{job="{job}",'), "values": values[is_ill]}
                for name, values in series.items()
            ],
            "promql_expr_test": [
                {
                    "expr": f'count(ALERTS{{alertname="{alert}", alertstate="firing"}})'
                    " or vector(0)",
                    "eval_time": "80m",
                    "exp_samples": [{"labels": "{}", "value": is_ill}],
                }
            ],
        }
        for alert, series in ALERTS.items()
        for is_ill in (0, 1)
    ]
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    (tmp_path / "tests.yaml").write_text(
        yaml.safe_dump({"rule_files": ["rules.yaml"], "tests": tests})
    )
    promtool("test", "rules", tmp_path / "tests.yaml")
