"""Jobs reserve the server's memory, and wait for it or are refused."""

import numpy as np
from harness import wait_for
from numpy.testing import assert_allclose
from reference import B, assert_is_b


def test_jobs_that_fit_alone_but_not_together_take_turns(capped):
    rows = np.random.default_rng(0).standard_normal((1700, 1600))
    capped.start_server(200)
    cluster, cli = capped.cluster, capped.cluster.cli
    jobs = [cli.submit("a.npy", "--mode", "regular", "--wait", 600, model=name) for name in "abcd"]
    cluster.add_worker("w", {"a.npy": rows, "b.npy": B})

    def waiting():
        shown = [job for job in cli.json("jobs", "list") if job["state"] == "queued"]
        return any(reason in job["progress"]["activity"] for job in shown)

    reason = "MiB of the server's memory, which other jobs hold"
    wait_for(waiting)
    expected = np.linalg.eigvalsh(np.cov(rows.T))[::-1]
    for job in jobs:
        model = cli.json("jobs", "watch", job)
        assert_allclose(model["explained_variance"], expected, rtol=1e-7)
    capped.check()


def test_a_job_that_can_never_fit_is_refused_and_others_go_on(capped):
    capped.start_server(100)
    cluster, cli = capped.cluster, capped.cluster.cli
    cluster.add_worker("w", {"a.npy": np.ones((3000, 3000), np.uint8), "b.npy": B})
    error = cli.error("train", "a.npy", "--model", "m", "--mode", "regular")
    assert "on the server, which has 52." in error
    assert_is_b(cli.train("b.npy"))
    capped.check()


def test_a_list_of_columns_that_can_never_fit_is_refused(capped):
    capped.start_server(64)
    cluster, cli = capped.cluster, capped.cluster.cli
    cluster.add_worker("w", {"b.npy": B})
    names = ",".join(f"column_number_{i}" for i in range(200_000))
    (cluster.root / "w/wide.csv").write_text(f"{names}\n" + ("1," * 199_999 + "1\n") * 2)
    error = cli.error("train", "wide.csv", "--model", "m")
    assert "the list of files and columns needs at least" in error
    assert_is_b(cli.train("b.npy"))
    capped.check()


def test_a_summary_that_outgrows_the_server_is_refused_as_it_arrives(capped):
    capped.start_server(100)
    cluster, cli = capped.cluster, capped.cluster.cli
    cluster.add_worker("w", {"b.npy": B})
    (cluster.root / "w/line.csv").write_text(",".join(["1.5"] * 2_000_000) + "\n")
    error = cli.error("train", "line.csv", "--model", "m", "-k", 1)
    assert "a summary of so many columns needs at least" in error
    assert_is_b(cli.train("b.npy"))
    capped.check()
