"""lowrank.Client's jobs and models, against what the CLI does and shows."""

import pickle
import shlex
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import lowrank
import numpy as np
import pytest
from harness import DIRECT, ENV, PATIENCE, endless_data, wait_for
from lowrank.v1.training_service_pb2 import GetJobRequest
from lowrank.v1.training_service_pb2_grpc import TrainingServiceStub
from numpy.testing import assert_allclose, assert_array_equal
from reference import B, decaying, two_pass_pca
from scipy.io import mmwrite

ROWS = decaying(120, 6) + 3
ENDLESS = {"dtype": "uint8", "features": 1024, "batch_size": 3}


@pytest.fixture
def client(cluster):
    cluster.add_worker("w", {"a.npy": ROWS[:70], "b.npy": ROWS[70:]})
    with lowrank.Client(cluster.address) as client:
        yield client


def test_train_gives_the_exact_model_and_describes_it_as_the_cli_does(cluster, client):
    model = client.train(["a.npy", "b.npy"], "m", components=np.int64(3), whiten=None)
    assert_allclose(model.explained_variance, two_pass_pca(ROWS).variances[:3], rtol=1e-10)
    shown = cluster.cli.described()
    same = "version method mode n_samples n_features n_components passes converged job_id centered"
    for name in f"{same} standardized whitened singular_values noise_variance".split():
        assert_array_equal(getattr(model, name), shown[name])
    assert f"{model.created:%Y-%m-%dT%H:%M:%SZ}" == shown["created"]
    assert client.models() == [client.model("m")] == [model] == [pickle.loads(pickle.dumps(model))]
    (worker,), (listed,) = client.workers(), cluster.cli.json("workers")
    assert (worker.name, worker.threads, worker.data_dir) == ("w", 2, listed["data_dir"])


SAME_SPECS = [
    ("--variance 0.9 --no-center --whiten", {"variance": 0.9, "center": False, "whiten": True}),
    ("-k mle --mode auto --align none", {"components": "mle", "mode": "auto", "align": "none"}),
    (
        "--method svd -k 2 --sketch fjlt --extra-components 0 --passes 3 --tolerance 0.1",
        {"method": "svd", "components": 2, "sketch": "fjlt", "extra_components": 0}
        | {"passes": 3, "tolerance": 0.1},
    ),
    (
        "--method random-projection --eps 0.5 --density 0.5 --seed 7",
        {"method": "random-projection", "eps": 0.5, "density": 0.5, "seed": 7},
    ),
    (
        "--method kernel-pca --kernel poly --gamma 2 --degree 2 --coef0 0 --sampling uniform",
        {"method": "kernel-pca", "kernel": "poly", "gamma": 2, "degree": 2, "coef0": 0}
        | {"sampling": "uniform"},
    ),
    (
        "--method spectral-clustering --clusters 3 --gamma median --landmarks 9",
        {"method": "spectral-clustering", "clusters": 3, "gamma": "median", "landmarks": 9},
    ),
    ("--method lda --shrinkage auto --label 2", {"method": "lda", "shrinkage": "auto", "label": 2}),
    (
        "--method umap --neighbors 5 --min-dist 0 --init pca --standardize",
        {"method": "umap", "neighbors": 5, "min_dist": 0, "init": "pca", "standardize": True},
    ),
    ("--method mds --smacof --iterations 2", {"method": "mds", "smacof": True, "iterations": 2}),
    ("--method tsne --perplexity 5 --after m", {"method": "tsne", "perplexity": 5, "after": "m"}),
    (
        "--update m:1 --assume-unchanged --no-whiten --weight ''",
        {"update": "m:1", "assume_unchanged": True, "whiten": False, "weight": ""},
    ),
    (
        "--format tsv --no-header --decimal comma --skip-rows 0 --exclude 1 --exclude x",
        {"format": "tsv", "header": False, "decimal": "comma", "skip_rows": 0, "exclude": [1, "x"]},
    ),
    (
        "--format mtx --missing drop --min-workers 1 --wait 0 --allow-absent --batch-size 9",
        {"format": "mtx", "missing": "drop", "min_workers": 1, "wait": 0, "allow_absent": True}
        | {"batch_size": 9},
    ),
    (
        "--na-values -9999 --na-values 0.5 --na-values n/a,: --skip-footer 0 --seed 0",
        {"na_values": [np.int64(-9999), 0.5, "n/a,:"], "skip_footer": 0, "seed": 0},
    ),
    ("--na-values=-1 --align-to m:1", {"na_values": -1, "align_to": "m:1"}),
    ("--na-values 7 --na-values 9", {"na_values": np.array([7, 9])}),
    ("--method mds --distances", {"method": "mds", "distances": True}),
    (
        "--method spectral-clustering --affinity neighbors --neighbors 5",
        {"method": "spectral-clustering", "affinity": "neighbors", "neighbors": 5},
    ),
]


def test_options_make_the_same_spec_as_the_flags(cluster, client):
    client.train("a.npy", "m")
    with grpc.insecure_channel(cluster.address, DIRECT) as channel:
        stub = TrainingServiceStub(channel)
        for flags, options in SAME_SPECS:
            jobs = (
                cluster.cli.submit("none", *shlex.split(flags)),
                client.submit("none", "m", **options).id,
            )
            theirs, ours = (stub.GetJob(GetJobRequest(id=job)).job.spec for job in jobs)
            assert ours == theirs, flags


def test_options_are_reported_as_their_flags_take_them(cluster, client):
    def spec_of(*flags):
        return cluster.cli.train(*flags)["options"]

    (cluster.root / "w/b.jsonl").write_text("".join(f"{row}\n" for row in B.tolist()))
    mmwrite(cluster.root / "w/b.mtx", B)
    np.savetxt(cluster.root / "w/b.csv", B, delimiter="\t")
    for given, word in [("jsonl",) * 2, ("json_lines", "jsonl"), ("mtx",) * 2, ("tsv", "csv")]:
        assert spec_of(f"b.{word}", "--format", given)["input"]["format"] == word
    assert spec_of("a.npy", "--sketch", "countsketch", "--mode", "randomized", "-k", 1)["pca"] == {
        "components": 1,
        "mode": "randomized",
        "sketch": "countsketch",
    }
    assert cluster.cli.described()["seed"] == client.model("m").proto.options.seed == 0


def test_every_flag_of_train_is_an_option(cli):
    def flags(command):
        lines = cli.run("--complete", command, "--")[0].splitlines()
        return {line.split()[0].removeprefix("--").replace("-", "_") for line in lines}

    # What two unrelated commands share, every command has.
    own = flags("train") - (flags("backup") & flags("workers"))
    own -= {"model", "threads", "detach", "idempotency_key"}  # These do not describe the training.
    negations = {f"no_{flag}" for flag in own}
    assert own - negations == set(lowrank.TrainOptions.__annotations__)


def test_wrong_options_are_refused_and_start_no_job(client):
    for options, message in [
        ({"k": 2}, "no option 'k'; did you mean 'components'"),
        ({"whitten": True}, "did you mean 'whiten'"),
        ({"method": "ica"}, "method is 'ica'; it must be one of pca, svd"),
        ({"gamma": 1}, "pca does not use gamma"),
        ({"method": "svd", "components": "mle"}, "svd does not use components='mle'"),
        ({"assume_unchanged": True}, "assume_unchanged needs update"),
        ({"components": 2, "variance": 0.5}, "not both"),
        ({"components": 0}, "at least 1"),
        ({"method": "lda", "components": 0}, "components is 0; it must be at least 1"),
        ({"method": "kernel-pca", "components": 0}, "is 0"),
        ({"method": "random-projection", "components": 0}, "is 0"),
        ({"batch_size": 0}, "batch_size is 0; it must be at least 1"),
        ({"min_workers": -1}, "workers is -1"),
        ({"method": "random-projection", "distribution": True}, "one of gaussian, sparse"),
        ({"components": 0.5}, "must be a whole number"),
        ({"na_values": {"age": -1}}, "na_values is a dictionary"),
        ({"na_values": [True]}, "na_values is True"),
        ({"distances": True}, "pca does not use distances"),
        ({"seed": -1}, "must be a whole number"),
        ({"whiten": "no"}, "must be True or False"),
        ({"mode": "fast"}, "one of regular, randomized, auto"),
        ({"method": "lda", "update": "m"}, "update is for pca and svd"),
        ({"variance": 1.5}, "variance is 1.5"),
    ]:
        with pytest.raises(lowrank.InvalidArgumentError, match=message):
            client.train("a.npy", "m", **options)
    with pytest.raises(ValueError, match="model is required"):
        client.train("a.npy")
    assert client.jobs() == []


def test_updates_merges_aliases_and_deletion(cluster, client):
    first, other = client.train("a.npy", "m"), client.train("b.npy", "other")
    for model in (
        client.train("b.npy", update=first),
        client.train([], "all", update=[first, other]),
    ):
        assert_allclose(model.explained_variance, two_pass_pca(ROWS).variances, rtol=1e-10)
    assert [model.ref for model in client.models()] == ["all:1", "m:1", "m:2", "other:1"]
    assert client.set_alias(first, "prod", expect=0) is None
    with pytest.raises(lowrank.LowrankError) as raised:
        client.set_alias("m:2", "prod", expect=2)
    assert pickle.loads(pickle.dumps(raised.value)).code == "ABORTED"
    assert client.set_alias("m:2", "prod") == 1
    assert cluster.cli.described("m@prod")["version"] == 2
    assert client.delete_alias("m@prod") == 2
    client.delete_model("m:2")
    assert client.models("m") == [first]
    with pytest.raises(lowrank.NotFoundError):
        client.model("m:2")


def test_keys_failures_warnings_and_pages(cluster, client):
    job = client.submit("a.npy", "m", idempotency_key="key")
    assert client.train("a.npy", "m", idempotency_key="key").job_id == job.id
    with pytest.raises(lowrank.JobError, match=r"absent\.npy") as raised:
        client.train("absent.npy", "m")
    assert raised.value.code == "NOT_FOUND"
    assert list(client.watch(2))[-1].error == cluster.cli.json("jobs", "show", 2)["error"]
    np.save(cluster.root / "w/flat.npy", np.c_[B, B])
    with pytest.warns(lowrank.LowrankWarning, match="rank is 2") as caught:
        client.train("flat.npy", "flat")
    assert caught[0].filename == __file__
    for _ in range(100):
        client.submit("absent.npy", "m")
    assert [job.id for job in client.jobs()] == list(range(103, 0, -1))


def test_watch_outlasts_a_restart_and_ends_with_a_cancelled_job(cluster, client):
    job = client.submit(endless_data(cluster.root / "w")[0], "m", **ENDLESS)
    updates = client.watch(job)
    running = next(each for each in updates if each.progress and each.progress.rows)
    assert (running.state, running.done, running.progress.bytes_total) == ("running", False, 2**36)
    cluster.kill(cluster.server)
    with ThreadPoolExecutor() as pool:
        rest = pool.submit(list, updates)
        cluster.start_server()
        cluster.cli.run("jobs", "cancel", job.id)
        assert rest.result(PATIENCE)[-1].state == "cancelled"
    with pytest.raises(lowrank.JobError, match="was cancelled"):
        client.wait(job)
    assert client.cancel(client.submit("endless.bin", "m", **ENDLESS)).state == "cancelled"
    assert client.models() == []


INTERRUPTED = f"""
import lowrank, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Announcing(lowrank.Client):
    def wait(self, job):
        print("waiting", flush=True)
        return super().wait(job)
Announcing(sys.argv[1]).train("endless.bin", "m", **{ENDLESS})
"""


def test_an_interrupted_train_cancels_its_job(cluster, client):
    endless_data(cluster.root / "w")
    command = [sys.executable, "-c", INTERRUPTED, cluster.address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=ENV, **pipes) as child:
        try:
            assert child.stdout.readline() == b"waiting\n"
            wait_for(lambda: (progress := client.job(1).progress) and progress.rows)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=PATIENCE)[1]
        finally:
            child.kill()
    assert client.job(1).state == "cancelled"


def test_a_silent_or_absent_server_is_an_error(cluster):
    cluster.server.send_signal(signal.SIGSTOP)
    with lowrank.Client(cluster.address, timeout=0.1) as client:
        with pytest.raises(lowrank.UnavailableError, match=r"timeout of 0\.1 s"):
            client.models()
    # A port that is bound and not listening refuses, and no other test can take it.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with lowrank.Client(f"127.0.0.1:{closed.getsockname()[1]}") as client:
            with pytest.raises(lowrank.UnavailableError, match="is lowrank-server running"):
                client.train("a.npy", "m")
    with pytest.raises(ValueError, match="not HOST:PORT"):
        lowrank.Client(f"http://{cluster.address}")
