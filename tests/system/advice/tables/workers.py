"""Jobs on a cluster: too few workers, absent ones and late ones."""

import contextlib
import gzip

import numpy as np
from harness import logged, wait_for
from push_proxy import PushProxy
from reference import B

from advice.answers import IS_B, pca_of
from advice.case import Case, Retry
from advice.data import CLUSTER
from advice.sandbox import Outcome, stop

TRAIN = "train b.npy --server $SERVER"
SHARDS = {"one/part.npy": B[:2], "two/part.npy": B[2:]}
ONE, TWO = (f"lowrank-worker --name {name} --data-dir {name}" for name in ("one", "two"))
TRAIN_SHARDS = "train part.npy --server $SERVER"
ZEROS = np.zeros((100_000, 2))


def with_long_remark():
    return f"# {'x' * (10 << 20)}\n2,0\n-2,0\n0,1\n0,-1\n"


def leave(name):
    return [stop(name), lambda box: logged(box.daemons["server"], f"worker {name} left")]


TWO_IS_ABSENT = [SHARDS, "lowrank-server", ONE, TWO, leave("two")]


def submit(box, command):
    return box.cli.json(
        *command.replace("$SERVER", box.cluster.address).split(), "--model", "m", "--detach"
    )["id"]


def activity(box, job):
    shown = box.cli.json("jobs", "show", job, "--server", box.cluster.address)
    return shown.get("progress", {}).get("activity", "")


def while_waiting(command, step):
    """The step happens only once the job is seen to wait for workers."""

    def run(box, options):
        job = submit(box, f"{command} {options}")
        wait_for(lambda: "waiting for workers" in activity(box, job))
        box.do(step)
        return box.run(f"jobs watch {job} --server $SERVER")

    return run


def waiting_job(box, options):
    job = submit(box, TRAIN_SHARDS)
    wait_for(lambda: "absent" in activity(box, job))
    shown = activity(box, job)
    box.do(f"jobs cancel {job} --server $SERVER")
    return Outcome(False, shown)


class HoldingProxy(PushProxy):
    def push(self, send, context):
        self.done.append("hold push")
        wait_for(lambda: not context.is_active())
        return []


def job_with_late_worker(box, options):
    """No push of the first worker arrives, so the job lasts until the second has joined."""
    with contextlib.closing(HoldingProxy(box.cluster.address)) as proxy:
        box.do(f"{ONE} --server {proxy.address}")
        job = submit(box, "train *.npy --server $SERVER")
        wait_for(lambda: proxy.done)
        box.cluster.kill(box.daemons["one"])
    box.do(TWO)
    return box.run(f"jobs watch {job} --server $SERVER")


CASES = [
    Case(
        "the embedded cluster has one",
        SHARDS,
        "train part.npy --min-workers 2",
        {"--server $SERVER": ["lowrank-server", ONE, TWO, IS_B]},
    ),
    Case(
        "or give a longer `wait`",
        "lowrank-server",
        f"{TRAIN} --wait 0",
        {
            "start `lowrank-worker": ["lowrank-worker --server $SERVER --data-dir .", IS_B],
            "--wait 600": [Retry(while_waiting(TRAIN, "lowrank-worker")), IS_B],
        },
    ),
    Case(
        "still absent; start",
        TWO_IS_ABSENT,
        f"{TRAIN_SHARDS} --wait 0",
        {
            "start": [TWO, IS_B],
            "--allow-absent": pca_of(B[:2]),
            "run `lowrank workers forget": ["workers forget two --server $SERVER", pca_of(B[:2])],
        },
    ),
    Case(
        "waiting up to",
        TWO_IS_ABSENT,
        waiting_job,
        {
            "--allow-absent": [Retry(f"{TRAIN_SHARDS} --quiet"), pca_of(B[:2])],
            "run `lowrank workers forget": [
                "workers forget two --server $SERVER",
                Retry(f"{TRAIN_SHARDS} --quiet"),
                pca_of(B[:2]),
            ],
        },
    ),
    Case(
        "give `min_workers` to wait for it",
        [{"one/a.npy": B[:2], "two/a.npy": B[:2], "two/b.npy": B[2:]}, "lowrank-server"],
        job_with_late_worker,
        {
            "--min-workers 2": [
                leave("two"),
                "workers forget two --server $SERVER",
                ONE,
                Retry(while_waiting("train *.npy --server $SERVER", TWO)),
                IS_B,
            ]
        },
    ),
    Case(
        "hold different files, and a job waits",
        [
            {"one/a.npy": B[:2], "two/b.npy": B[2:]},
            "lowrank-server",
            f"{ONE} --group g",
            f"{TWO} --group g",
        ],
        "train *.npy --server $SERVER",
        {"--group h": [leave("two"), f"{TWO} {{}}", IS_B]},
    ),
    Case(
        "raise the worker's --max-unpacked-mib",
        [
            {"z.gz": gzip.compress(ZEROS.tobytes() + B.tobytes())},
            "lowrank-server",
            "lowrank-worker --max-unpacked-mib 1",
        ],
        "train z.gz --dtype float64 --features 2 --server $SERVER",
        {
            "--max-unpacked-mib 2": [leave("w"), "lowrank-worker {}", pca_of(np.r_[ZEROS, B])],
            "split the file": [
                {
                    "z/1.gz": gzip.compress(ZEROS[:50_000].tobytes()),
                    "z/2.gz": gzip.compress(ZEROS[50_000:].tobytes() + B.tobytes()),
                },
                Retry("train z --dtype float64 --features 2 --server $SERVER"),
                pca_of(np.r_[ZEROS, B]),
            ],
        },
    ),
    Case(
        "{}; raise the worker's --memory-mib, for instance",
        [{"t.csv": with_long_remark}, "lowrank-server", "lowrank-worker --memory-mib 64"],
        "train t.csv --server $SERVER",
        {"--memory-mib 200": [leave("w"), "lowrank-worker {}", IS_B]},
    ),
    Case(
        "--detach needs --server",
        [],
        "train b.npy --detach",
        {"--server $SERVER": [CLUSTER, ["jobs watch 1 --server $SERVER", IS_B]]},
    ),
    Case(
        "give --threads to lowrank-worker",
        "lowrank-server",
        f"{TRAIN} --threads 2",
        {"--threads 2": ["lowrank-worker {}", Retry(TRAIN), IS_B]},
    ),
    Case(
        "only a server knows workers",
        TWO_IS_ABSENT,
        "workers forget two",
        {"--server $SERVER": [[f"{TRAIN_SHARDS} --wait 0", pca_of(B[:2])]]},
    ),
]
