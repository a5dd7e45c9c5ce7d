"""A seeded mix of jobs on daemons with little memory. --long runs 100."""

import itertools
import random
import re
from collections import Counter

import numpy as np
import odd_files
from numpy.testing import assert_allclose
from reference import word_counts
from scipy import sparse
from scipy.sparse.linalg import svds

SERVER_MIB, WORKER_MIB = 256, 200
# Rows and columns. The last two are near what a daemon can hold, and beyond it.
SHAPES = {
    "narrow": (30_000, 8),
    "medium": (6000, 300),
    "flat": (300, 9000),
    "square": (2000, 1500),
    "huge": (3000, 2800),
}
LANDMARKS = [100, 400, 1200, 30_000]
METHODS = {
    "pca": lambda dice: ["--mode", dice.choice(["regular", "randomized", "auto"])],
    "svd": lambda dice: [],
    "random-projection": lambda dice: [],
    "kernel-pca": lambda dice: ["--landmarks", dice.choice(LANDMARKS), "--gamma", "median"],
    "spectral-clustering": lambda dice: ["--clusters", 3, "--landmarks", dice.choice(LANDMARKS)],
    "lda": lambda dice: ["--label", 1],
    **dict.fromkeys(["lle", "isomap", "mds"], lambda dice: ["--landmarks", dice.choice(LANDMARKS)]),
    **dict.fromkeys(["tsne", "umap"], lambda dice: ["--landmarks", dice.choice(LANDMARKS[:3])]),
}


def write_data(directory):
    """Each data set is a folder of two files. Returns their rows."""
    dice, sets = np.random.default_rng(0), {}
    for name, (n, d) in SHAPES.items():
        factors = dice.standard_normal((n, 4)) * [4, 2, 1, 0.5]
        rows = sets[name] = factors @ dice.standard_normal((4, d)) + dice.standard_normal((n, d))
        rows[:, 0] = np.arange(len(rows)) % 3  # LDA's labels.
        rows[:, 1:3] += rows[:, :1] ** [1, 2]
        (directory / name).mkdir(parents=True)
        for part, half in enumerate(np.array_split(rows, 2)):
            np.save(directory / name / f"{part}.npy", half)
    sets["words"] = word_counts(4000, 20_000)
    (directory / "words").mkdir()
    sparse.save_npz(directory / "words/0.npz", sets["words"])
    return sets


def choose_jobs(count, directory, seed):
    """The arguments of each. Every fifth has an odd file, and the methods take turns."""
    dice = random.Random(seed)
    odd = [*odd_files.TOO_LARGE, *odd_files.READABLE]
    odd = itertools.cycle(dice.sample(odd, len(odd)))
    methods = itertools.cycle(METHODS)
    for number in range(count):
        if number % 5 == 4:
            yield [*next(odd)(directory), "-k", 1]
            continue
        method = next(methods)
        data = dice.choice([*SHAPES, "words"] if method != "lda" else list(SHAPES))
        yield [data, "--method", method, "-k", 2, *METHODS[method](dice)]


def outcome(cli, job):
    with cli.start("jobs", "watch", job) as watcher:
        watcher.communicate()
    return cli.json("jobs", "show", job)


def test_a_mix_of_jobs_kills_no_daemon_and_changes_no_model(capped, long):
    cluster = capped.cluster
    sets = write_data(cluster.root / "data")
    capped.start_server(SERVER_MIB, "--max-jobs", 8)
    for name in ("first", "second", "third"):
        capped.add_worker(WORKER_MIB, name, directory="data")
    cli = cluster.cli
    jobs = list(choose_jobs(100 if long else 15, cluster.root / "data", seed=1))

    alone = [outcome(cli, cli.submit(*args, model=f"alone{i}")) for i, args in enumerate(jobs)]
    submitted = [cli.submit(*args, model=f"mixed{i}") for i, args in enumerate(jobs)]
    mixed = [outcome(cli, job) for job in submitted]
    peaks = capped.check()

    for i, (args, calm, busy) in enumerate(zip(jobs, alone, mixed, strict=True)):
        assert busy["state"] == calm["state"], (args, busy, calm)
        if busy["state"] == "failed":
            assert re.search(r" needs? .*iB|is longer than", busy["error"]), (args, busy["error"])
            continue
        rows = sets.get(args[0])
        if rows is None:
            assert_allclose(busy["result"]["explained_variance"], [8 / 3], rtol=1e-12)
            continue
        assert busy["result"]["n_samples"] == rows.shape[0]
        probe = rows[:20, 1:] if "lda" in args else rows[:20]
        expected = cli.apply(probe, model=f"alone{i}")
        atol = 1e-6 * np.abs(expected).max()
        assert_allclose(cli.apply(probe, model=f"mixed{i}"), expected, atol=atol, err_msg=str(args))
        if "pca" in args and not sparse.issparse(rows):
            values = svds(rows - rows.mean(axis=0), 2, random_state=0)[1]
            exact = np.sort(values)[::-1] ** 2 / (len(rows) - 1)
            assert_allclose(busy["result"]["explained_variance"], exact, rtol=1e-3)
    capped.check()
    ends = Counter(job["state"] for job in mixed)
    assert ends["succeeded"] >= len(jobs) / 2 and ends["failed"] > 0
    waits = cluster.server.log.read_text().count(" waits for ")
    print(f"{dict(ends)}, {waits} waits, peak MiB {peaks}, in cgroups: {bool(capped.groups)}")
