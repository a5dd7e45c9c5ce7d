"""Jobs reserve the server's memory, and wait for it or are refused."""

import numpy as np
import pytest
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


def named_columns(count):
    names = ",".join(f"column_number_{i}" for i in range(count))
    return f"{names}\n" + ("1," * (count - 1) + "1\n") * 2


@pytest.mark.parametrize(
    ("mib", "make", "flags", "cause"),
    [
        (100, lambda: np.ones((3000, 3000), np.uint8), ["--mode", "regular"], "which has 52."),
        (64, lambda: named_columns(200_000), [], "the list of files and columns needs at least"),
        (100, lambda: "1.5," * 1_999_999 + "1\n", ["-k", 1], "summary of so many columns needs"),
    ],
    ids=["the solver", "the list of columns", "a summary as it arrives"],
)
def test_what_can_never_fit_is_refused_and_other_jobs_go_on(capped, mib, make, flags, cause):
    capped.start_server(mib)
    cluster, cli = capped.cluster, capped.cluster.cli
    data = make()
    if isinstance(data, str):
        cluster.add_worker("w", {"b.npy": B})
        (cluster.root / "w/large.csv").write_text(data)
    else:
        cluster.add_worker("w", {"b.npy": B, "large.npy": data})
    assert cause in cli.error("train", "large.*", "--model", "m", *flags)
    assert_is_b(cli.train("b.npy"))
    capped.check()
