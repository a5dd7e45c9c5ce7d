"""Seeded faults of every kind, during jobs of every kind. --long injects 200."""

import itertools
import json
import random
import signal
import time
from collections import Counter

import numpy as np
from harness import PATIENCE, wait_for
from lowrank.v1.spec_pb2 import JobSpec
from numpy.testing import assert_allclose
from push_proxy import PushProxy
from reference import decaying, two_pass_pca

# The first column is a class, and the next two move each class away from the others.
CLASSES = np.arange(12_000) % 3
ROWS = np.c_[CLASSES, decaying(len(CLASSES), 40)]
ROWS[:, 1:3] += np.array([[0, 0], [9, 0], [0, 6]])[CLASSES]
FILES = {"alone": {"own.npy": ROWS[:2000]}, "volume": {"shared.npy": ROWS[2000:]}}
# Each is named for its method, and then for its variant.
MODELS = {
    "pca": "-k 5 --mode regular",
    "pca.randomized": "-k 5 --mode randomized",
    "update": "--update base:1",
    "svd": "-k 5",
    "random-projection": "-k 5",
    "kernel-pca": "-k 5 --gamma median --landmarks 60",
    "spectral-clustering": "--clusters 3 --landmarks 60",
    "lda": "--label 1",
    "lle": "--landmarks 150",
    "isomap": "--landmarks 150",
    "mds": "--landmarks 150",
    "tsne": "--landmarks 150 --iterations 100",
    "umap": "--landmarks 150 --iterations 50",
}
PROJECTION = "project"
PROCESS_FAULTS = ("kill worker", "terminate worker", "freeze worker", "add worker")
FAULTS = (*PROCESS_FAULTS, "kill server", "terminate server", *PushProxy.FAULTS)
# The server gives up on a job after five crashes, or five losses of one split.
MAX_FAULTS_IN_A_JOB = 4


class Havoc:
    """Worker `alone` has a file of its own, and the others share a volume."""

    def __init__(self, cluster, seed):
        self.cluster = cluster
        self.dice = random.Random(seed)
        # In shuffled rounds, so that a short run tries every kind too.
        self.faults = (f for _ in itertools.count() for f in self.dice.sample(FAULTS, len(FAULTS)))
        self.done = []
        self.jobs = 0
        self.seconds = {}  # That each kind of job takes when it is left alone.
        cluster.start_server("--checkpoint-seconds", 0)
        self.proxy = PushProxy(cluster.address)
        self.workers = {}
        self.start_worker("alone", FILES["alone"])
        self.start_worker("pod-0", FILES["volume"])
        self.start_worker("pod-1")
        wait_for(lambda: len(cluster.cli.json("workers")) == 3)

    def start_worker(self, name, files=None):
        flags = ["--server", self.proxy.address] + ["--group", "volume"] * (name != "alone")
        directory = name if name == "alone" else "volume"
        self.workers[name] = self.cluster.add_worker(name, files, directory, 1, flags, "offering")

    def inject(self, fault):
        if fault in PushProxy.FAULTS:
            return self.proxy.planned.put(fault)
        self.done.append(fault)
        action, target = fault.split()
        name = self.dice.choice(sorted(self.workers))
        pause = self.dice.choice([0, 0.1, 0.3])
        if target == "server":
            getattr(self.cluster, action)(self.cluster.server)
            time.sleep(pause)
            self.cluster.start_server("--checkpoint-seconds", self.dice.choice([0, 60]))
        elif action == "add":
            if len(self.workers) == 5:
                self.cluster.kill(self.workers.pop(max(self.workers)))
            self.start_worker(f"pod-{len(self.done)}-added")
        elif action == "freeze":
            self.workers[name].send_signal(signal.SIGSTOP)
            time.sleep(10 * pause)  # The longest lets others take over.
            self.workers[name].send_signal(signal.SIGCONT)
        else:
            getattr(self.cluster, action)(self.workers[name])
            time.sleep(pause)
            self.start_worker(name)

    def tally(self):
        return Counter(self.done + self.proxy.done)

    def run(self, kind, faults=0, held=False):
        """The result, after at most so many faults. A `held` job cannot end before the first."""
        cli = self.cluster.cli
        began = time.monotonic()
        if held:
            self.workers["alone"].send_signal(signal.SIGSTOP)
        with cli.start(*command(kind, self.jobs), "--batch-size", 1, "--json") as watcher:
            self.jobs += 1
            wait_for(
                lambda: watcher.poll() is not None or len(cli.json("jobs", "list")) > self.jobs
            )
            if held:
                self.workers["alone"].send_signal(signal.SIGCONT)
                self.inject(next(self.faults))
            for _ in range(faults - held):
                time.sleep(self.dice.uniform(0, self.seconds[kind] / 2))
                if watcher.poll() is not None:
                    break
                self.inject(next(self.faults))
            out, err = watcher.communicate(timeout=PATIENCE)
        assert watcher.returncode == 0, f"{kind} after {self.done[-faults:]}: {err.decode()}"
        self.seconds.setdefault(kind, time.monotonic() - began)
        while not self.proxy.planned.empty():  # They would add to the next job's faults.
            self.proxy.planned.get()
        return json.loads(out)

    def run_until_struck(self, kind, faults):
        """The results of the jobs up to the first that met a fault. Some are over too soon."""
        before, results = self.tally(), []
        while self.tally() == before:
            results.append(self.run(kind, faults, held=bool(results)))
        return results


def command(kind, number):
    if kind == PROJECTION:
        return "project", "base:1", "*.npy", "--on-workers", "-o", f"scores/{number}"
    # Alignment to the undisturbed version would hide a wrong sign. An update aligns to its base.
    method = [] if kind == "update" else ["--method", method_of(kind), "--align", "none"]
    return "train", "*.npy", "--model", kind, *method, *MODELS[kind].split()


def method_of(kind):
    return kind.split(".")[0]


def check_projection(cluster, result):
    base = two_pass_pca(FILES["alone"]["own.npy"])
    assert result["rows"] == len(ROWS)
    for directory, files in FILES.items():
        for name, rows in files.items():
            scores = np.load(cluster.root / directory / result["output"] / name)
            assert_allclose(scores, base.project(rows, 5), atol=1e-7)


def check_models(cli, kind, models):
    """The first is from the undisturbed job."""
    rows = ROWS[:50, 1:] if kind == "lda" else ROWS[:50]
    calm, expected = models[0], cli.apply(rows, model=f"{kind}:1")
    for model in models[1:]:
        name = f"{kind}:{model['version']}"
        assert cli.described(name) == model
        assert (model["n_samples"], model["warnings"]) == (len(ROWS), calm["warnings"]), name
        variances = (each.get("explained_variance", []) for each in (model, calm))
        assert_allclose(*variances, rtol=1e-9, err_msg=name)
        assert_allclose(cli.apply(rows, model=name), expected, atol=1e-7, err_msg=name)


def test_the_chaos_run_has_every_method():
    methods = JobSpec.DESCRIPTOR.oneofs_by_name["method"].fields
    assert {*map(method_of, MODELS), PROJECTION} == {
        each.name.replace("_", "-") for each in methods
    }


def test_chaos_gives_no_wrong_or_lost_result(idle_cluster, long):
    havoc = Havoc(idle_cluster, seed=1)
    cli = idle_cluster.cli
    try:
        cli.train("own.npy", "-k", 5, model="base")
        results = {kind: [havoc.run(kind)] for kind in (*MODELS, PROJECTION)}
        while havoc.tally().total() < (200 if long else 1):
            for kind in results:
                results[kind] += havoc.run_until_struck(kind, MAX_FAULTS_IN_A_JOB if long else 1)
    finally:
        havoc.proxy.close()

    exact = two_pass_pca(ROWS).variances[:5]
    for kind, rtol in ("pca", 1e-10), ("update", 1e-10), ("pca.randomized", 1e-4):
        assert_allclose(results[kind][0]["explained_variance"], exact, rtol=rtol)
    idle_cluster.kill(idle_cluster.server)
    idle_cluster.start_server()
    assert len(cli.json("models", "list")) == 1 + sum(len(results[kind]) for kind in MODELS)
    for kind in MODELS:
        check_models(cli, kind, results[kind])
    for result in results[PROJECTION]:
        check_projection(idle_cluster, result)
    disturbed = havoc.jobs - len(results)
    print(f"{havoc.tally().total()} faults in {disturbed} jobs: {havoc.tally()}")
