"""Work that keeps killing workers or the server is isolated and then fails. Other jobs go on."""

import signal

import numpy as np
import pytest
from harness import endless_data, metric, preloaded, wait_for
from numpy.testing import assert_allclose
from reference import B, assert_is_b, decaying, two_pass_pca

ROWS = decaying(24_000, 20)
FILES = {f"{name}.npy": ROWS[i::2] for i, name in enumerate(["a", "z"])}


def state(cluster, job):
    return cluster.cli.json("jobs", "show", job)["state"]


@pytest.mark.parametrize("read_bytes", [1, 5000], ids=["listing", "round"])
def test_a_file_that_kills_workers_fails_its_job_alone(cluster, read_bytes):
    data = cluster.root / "w"
    data.mkdir()
    for name, rows in (FILES | {"m-fatal.npy": ROWS}).items():
        np.save(data / name, rows)
    fatal = preloaded("fatal_file", cluster.root) | {"FATAL_READ_BYTES": str(read_bytes)}
    cluster.launcher = ("env", *(f"{name}={value}" for name, value in fatal.items()))
    jobs = [
        cluster.cli.submit("*.npy", "--wait", 600, model="doomed"),
        cluster.cli.submit(*FILES, "--wait", 600, "--batch-size", 1, model="bystander"),
    ]
    deaths = []

    def supervise():
        """As Kubernetes would."""
        if not deaths or deaths[-1].poll() is not None:
            wait_for(lambda: metric(cluster.server, "lowrank_workers_connected") == 0)
            deaths.append(cluster.add_worker("w", ready=""))
            deaths[-1].expected_status = -signal.SIGKILL
        return all(state(cluster, job) in ("failed", "succeeded") for job in jobs)

    wait_for(supervise)
    error = cluster.cli.error("jobs", "watch", jobs[0])
    assert "m-fatal.npy: a worker was lost 5 times, the last 3 with only this file" in error
    model = cluster.cli.json("jobs", "watch", jobs[1])
    assert_allclose(model["explained_variance"], two_pass_pca(ROWS).variances, rtol=1e-9)
    assert len(deaths) <= 6
    cluster.kill(deaths[-1])


def start_endless_jobs(cluster, count):
    endless = endless_data(cluster.root / "w")
    cluster.add_worker("w", {"b.npy": B}, threads=1)
    jobs = [cluster.cli.submit(*endless, model=f"m{i}") for i in range(count)]
    wait_for(lambda: all(cluster.cli.progress(job)["rows"] > 0 for job in jobs))
    return jobs


def test_after_a_crash_jobs_resume_one_at_a_time_and_after_a_stop_together(cluster):
    jobs = start_endless_jobs(cluster, 3)
    cluster.terminate(cluster.server)
    cluster.start_server()
    assert [state(cluster, job) for job in jobs] == ["running"] * 3
    cluster.kill(cluster.server)
    cluster.start_server()
    assert [state(cluster, job) for job in jobs] == ["running", "queued", "queued"]
    assert "resume one at a time" in cluster.cli.progress(jobs[2])["activity"]
    assert_is_b(cluster.cli.train("b.npy"))
    cluster.cli.run("jobs", "cancel", jobs[0])
    wait_for(lambda: [state(cluster, job) for job in jobs[1:]] == ["running", "queued"])


def test_a_job_that_keeps_killing_the_server_runs_alone_and_then_fails_with_its_files(cluster):
    suspect, bystander = start_endless_jobs(cluster, 2)
    for crashes in range(1, 6):
        cluster.kill(cluster.server)
        cluster.start_server()
        if crashes == 2:
            later = cluster.cli.submit("b.npy")
            assert "job 1, which runs alone" in cluster.cli.progress(later)["activity"]
    error = cluster.cli.error("jobs", "watch", suspect)
    assert "the server died 5 times in a row while it ran this job, on endless.bin" in error
    assert state(cluster, bystander) == "running"
    assert_is_b(cluster.cli.json("jobs", "watch", later))


def test_a_cancelled_solve_is_seen_to_hold_its_slot(idle_cluster):
    cluster = idle_cluster
    cluster.start_server("--max-jobs", 1)
    cli = cluster.cli
    wide = np.random.default_rng(0).standard_normal((2500, 2400), np.float32)
    cluster.add_worker("w", {"wide.npy": wide, "b.npy": B})
    solve, later = cli.submit("wide.npy", "--mode", "regular"), cli.submit("b.npy")
    wait_for(lambda: cli.progress(solve)["activity"] == "solving")
    cli.run("jobs", "cancel", solve)
    shown = {job["id"]: job for job in cli.json("jobs", "list")}
    assert metric(cluster.server, "lowrank_jobs_stopping") == 1
    assert (shown[solve]["state"], shown[later]["state"]) == ("cancelled", "queued")
    assert shown[solve]["progress"]["activity"] == "ending its step"
    assert "behind job 1, which was cancelled" in shown[later]["progress"]["activity"]
    assert_is_b(cli.json("jobs", "watch", later))
    assert "progress" not in cli.json("jobs", "show", solve)
