"""A worker stays within its memory, whatever its files hold, and lives to do the next job."""

import numpy as np
import odd_files
import pytest
from harness import IS_SANITIZED, endless_data, metric, wait_for
from memory_caps import peak_mib
from numpy.testing import assert_allclose
from reference import B, assert_is_b

LIMIT_MIB = 200


@pytest.fixture
def worker(cluster):
    """Its `data` is its directory."""
    worker = cluster.add_worker("w", {"b.npy": B}, flags=("--memory-mib", LIMIT_MIB))
    worker.data = cluster.root / "w"
    yield worker
    assert_is_b(cluster.cli.train("b.npy", model="after"))
    wait_for(lambda: metric(worker, "lowrank_memory_reserved_bytes") == 0)
    assert metric(worker, "lowrank_worker_sessions_total") == 1
    assert IS_SANITIZED or peak_mib(worker) < LIMIT_MIB


@pytest.mark.parametrize("make", odd_files.TOO_LARGE)
def test_a_file_beyond_the_budget_is_refused(cluster, worker, make):
    args = make(worker.data)
    error = cluster.cli.error("train", *args, "-k", 1, "--model", "m")
    assert odd_files.TOO_LARGE[make] in error
    assert f"{args[-1 if '--labels' in args else 0]}: " in error
    if make is not odd_files.endless_line:
        assert "budget is 163.5 MiB" in error and "raise the worker's --memory-mib" in error


@pytest.mark.parametrize("make", odd_files.READABLE)
def test_an_odd_file_that_fits_is_read(cluster, worker, make):
    model = cluster.cli.train(*make(worker.data), "-k", 2)
    assert_allclose(model["explained_variance"], [8 / 3, 2 / 3], rtol=1e-12)


def test_parquet_columns_that_cannot_all_be_open_are_read_in_windows(cluster, worker):
    rows = np.random.default_rng(0).normal(size=(40_000, 300))
    args = odd_files.many_parquet_columns(worker.data, rows)
    model = cluster.cli.train(*args, "-k", 3, "--mode", "regular")
    assert model["n_samples"] == len(rows)
    expected = np.linalg.eigvalsh(np.cov(rows.T))[::-1][:3]
    assert_allclose(model["explained_variance"], expected, rtol=1e-10)

    cluster.cli.run("project", "m", *args, "--on-workers", "-o", "out")
    scores = np.load(worker.data / "out/columns.npy")
    assert_allclose(scores[::999], cluster.cli.apply(rows[::999]), atol=1e-10)


def test_a_task_waits_for_memory_and_says_why(cluster, worker):
    """Randomized mode takes over half of the budget, however narrow the rows."""
    flags = ("--mode", "randomized", "-k", 2)
    rows = np.random.default_rng(0).normal(size=(300, 3)) @ np.eye(3, 200)
    np.save(worker.data / "rows.npy", rows)
    endless = cluster.cli.submit(*endless_data(worker.data), *flags, model="endless")
    wait_for(lambda: cluster.cli.progress(endless).get("rows"))
    cancelled, kept = (cluster.cli.submit("rows.npy", *flags) for _ in range(2))
    for job in cancelled, kept:
        wait_for(lambda job=job: "of memory" in cluster.cli.progress(job).get("activity", ""))
    cluster.cli.run("jobs", "cancel", cancelled)
    wait_for(lambda: metric(worker, "lowrank_worker_tasks_waiting") == 1)
    cluster.cli.run("jobs", "cancel", endless)
    cluster.cli.run("jobs", "watch", kept)
    expected = np.linalg.eigvalsh(np.cov(rows.T))[::-1][:2]
    assert_allclose(cluster.cli.described()["explained_variance"], expected, rtol=1e-9)
