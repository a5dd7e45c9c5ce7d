"""An orchestrator replaces the programs, repeats them and starts them early."""

import json
import os
import signal
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lowrank
import numpy as np
import pytest
from harness import BIN, ENV, PATIENCE, Cli, free_port, logged, metric, wait_for
from numpy.testing import assert_allclose
from reference import B, assert_is_b, decaying, two_pass_pca

ROWS = decaying(4000, 16)
RAW = "-", "--dtype", "float64", "--features", 16, "--batch-size", 100
PROJECTED = "lowrank_rows_projected_total"
NAMESPACES = "unshare", "--user", "--map-root-user"


@pytest.fixture
def replica(cluster):
    """It has m:1, of ROWS."""
    cluster.add_worker("w", {"rows.npy": ROWS, "other.npy": ROWS[::-1, ::-1] + 1})
    cluster.cli.train("rows.npy", "-k", 4)
    replica = cluster.add_replica("replica")
    logged(replica, "in step with the server")
    return replica


def replace(cluster, replica):
    """The gap lasts until a new version has been trained, and longer than a new call would wait."""
    cluster.kill(replica)
    cluster.cli.train("other.npy", "-k", 4)
    cluster.cli.error("train", "rows.npy", "--model", "pause", "--min-workers", 9, "--wait", 3)
    flags = "--state-dir", cluster.root / f"replica-{len(cluster.processes)}"
    successor, _ = cluster.spawn(
        "lowrank-server",
        *flags,
        "--listen",
        replica.address,
        "--follow",
        cluster.address,
        ready="in step with the server",
    )
    successor.address = replica.address
    return successor


@pytest.mark.parametrize("command", ["project", "score"])
def test_a_long_command_goes_on_where_it_was_with_the_same_version(cluster, replica, command):
    expected = replica.cli.apply(ROWS, command)
    if command == "project":
        assert_allclose(expected, two_pass_pca(ROWS).project(ROWS, 4), atol=1e-9)
    parts, before = np.split(ROWS, 4), metric(replica, PROJECTED)
    pipe = {"bufsize": 0, "pipesize": ROWS.nbytes}  # No write may wait for a stopped replica.
    with replica.cli.start(command, "m", *RAW, "-o", "long.npy", **pipe) as process:
        for served, missed in (parts[:2], parts[2:]):
            process.stdin.write(served.tobytes())
            wait_for(lambda replica=replica, before=before: metric(replica, PROJECTED) > before)
            replica.send_signal(signal.SIGSTOP)  # So that some requests are sent, and not answered.
            process.stdin.write(missed[:300].tobytes())
            replica, before = replace(cluster, replica), 0
            process.stdin.write(missed[300:].tobytes())
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, errors
    assert_allclose(np.load(cluster.root / "long.npy"), expected, rtol=0, atol=1e-12)


def test_pythons_long_projection_goes_on_too(cluster, replica, monkeypatch):
    monkeypatch.setattr("lowrank._rows.CHUNK_BYTES", 100 * ROWS[0].nbytes)
    with lowrank.Client(replica.address) as client, ThreadPoolExecutor() as threads:
        send, replacements = client._rpc.projection.Project, []

        def send_after_a_stop(request, **options):
            if request.rows_before > 1000 and not replacements:
                cluster.kill(replica)
                replacements.append(threads.submit(replace, cluster, replica))
            return send(request, **options)

        client._rpc.projection.Project = send_after_a_stop
        scores = client.project("m", ROWS)
    assert replacements[0].result()
    assert_allclose(scores, two_pass_pca(ROWS).project(ROWS, 4), atol=1e-9)


def test_a_server_that_has_answered_is_not_suspected_of_its_certificate(cluster):
    with lowrank.Client(cluster.address) as client:
        client.jobs()
        cluster.kill(cluster.server)
        with pytest.raises(lowrank.UnavailableError, match="which answered earlier") as caught:
            client.jobs()
    assert "TLS" not in str(caught.value)


def test_a_key_makes_a_repeated_command_follow_the_first_job(cluster):
    cluster.add_worker("w", {"b.npy": B})
    tags = [f"--tag={key}=1" for key in "abcdefgh"]
    train = "train", "b.npy", "--model", "m", "--idempotency-key", "pod", "--min-workers", 2, *tags
    with cluster.cli.start(*train) as evicted:
        wait_for(lambda: cluster.cli.json("jobs", "list"))
        evicted.terminate()
    cluster.add_worker("v")
    for _ in range(3):
        assert_is_b(cluster.cli.json(*train))
    assert "use a new key" in cluster.cli.error(*train, "-k", 1)
    assert [len(cluster.cli.json(things, "list")) for things in ("jobs", "models")] == [1, 1]

    project = "project", "m", "b.npy", "--on-workers", "-o", "out", "--idempotency-key", "scores"
    assert cluster.cli.json(*project) == cluster.cli.json(*project)
    assert len(cluster.cli.json("jobs", "list")) == 2


def test_a_key_works_for_a_merge_and_without_a_server(cli):
    for model, rows in ("a", B[:2]), ("b", B[2:]):
        np.save(cli.cwd / f"{model}.npy", rows)
        cli.train(f"{model}.npy", model=model)
    merge = "merge", "a", "b", "--model", "m", "--idempotency-key", "once"
    assert [cli.json(*merge)["version"] for _ in range(2)] == [1, 1]
    assert "is empty" in cli.error(*merge[:-1], "", status=2)


def test_wait_covers_a_server_that_is_not_up_yet(idle_cluster):
    idle_cluster.address = f"127.0.0.1:{free_port()}"
    cli = Cli(idle_cluster.root, LOWRANK_SERVER=idle_cluster.address)
    train = "train", "b.npy", "--model", "m", "--json", "--wait"
    assert "cannot reach the server" in cli.error(*train, 0.2).splitlines()[-1]
    with lowrank.Client(idle_cluster.address) as client, ThreadPoolExecutor() as threads:
        in_python = threads.submit(client.train, "b.npy", model="p", wait=PATIENCE)
        with cli.start(*train, PATIENCE) as early:
            assert b"waiting up to" in early.stderr.readline()
            idle_cluster.start_server()
            idle_cluster.add_worker("w", {"b.npy": B})
            assert_is_b(json.loads(early.communicate(timeout=PATIENCE)[0]))
        assert in_python.result().n_samples == len(B)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_process_1_ends_on_a_signal(cli, stop):
    closed = f"--server=127.0.0.1:{free_port()}"
    command = [*NAMESPACES, "--pid", "--kill-child", BIN / "lowrank", "train", "x", "--model=m"]
    with subprocess.Popen(
        [*command, closed, "--wait=9999"], stderr=subprocess.PIPE, env=cli.env
    ) as parent:
        try:
            assert b"waiting up to" in parent.stderr.readline()
            os.kill(int(Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text()), stop)
            assert parent.wait(PATIENCE) == 128 + stop
        finally:
            parent.kill()


def test_every_port_on_the_wildcard_address_takes_ipv6(tmp_path):
    """In a network namespace, where the wildcard is only loopback."""
    script = """ip link set lo up
        "$0" --insecure --state-dir state --listen=0.0.0.0:1 \
          --http-listen=0.0.0.0:2 --monitor-listen=0.0.0.0:3 &
        for url in {'[::1]',127.0.0.1}:{3/readyz,2/ping}; do
          curl --silent --fail --noproxy '*' --retry 8 --retry-all-errors "$url"
        done"""
    command = [
        *NAMESPACES,
        "--net",
        "--pid",
        "--kill-child",
        "bash",
        "-ec",
        script,
        BIN / "lowrank-server",
    ]
    assert (
        subprocess.check_output(command, cwd=tmp_path, env=ENV, timeout=PATIENCE) == b"ready\n" * 2
    )


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can run a program as another user")
def test_a_directory_of_another_user_is_named_as_the_cause_in_the_logs_format():
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        root.chmod(0o755)
        (root / "volume").mkdir(0o755)
        (root / "closed").mkdir(0o700)
        np.save(root / "b.npy", B)

        def run(program, *args):
            # The program may lie where that user cannot look, so it is opened first.
            with (BIN / program).open("rb") as file:
                command = [f"/proc/self/fd/{file.fileno()}", *args]
                options = {"user": 7411, "pass_fds": [file.fileno()], "timeout": PATIENCE}
                return subprocess.run(
                    command, cwd=root, env=ENV, capture_output=True, text=True, **options
                )

        cause = f"{root}/volume belongs to user 0 and group 0, with mode 755, and this is user 7411"
        failed = run(
            "lowrank-server", "--state-dir=volume", "--listen=127.0.0.1:0", "--log-format=json"
        )
        line = json.loads(failed.stderr)
        assert (failed.returncode, line["level"]) == (1, "error") and cause in line["message"]

        os.chown(root / "volume", 7411, -1)
        assert run("lowrank", "train", "b.npy", "--model=m", "--state-dir=volume").returncode == 0
        for rows, output in ("b.npy", "closed/scores.npy"), ("closed/b.npy", "volume/scores.npy"):
            failed = run("lowrank", "project", "m", rows, "-o", output, "--state-dir=volume")
            assert "closed belongs to user 0" in failed.stderr


@pytest.mark.parametrize(
    ("program", "flag"), [("lowrank-worker", "--data-dir=absent"), ("lowrank-server", "--listen=x")]
)
def test_a_daemon_that_cannot_start_says_so_in_json(program, flag, tmp_path):
    command = [BIN / program, flag, "--log-format=json"]
    failed = subprocess.run(command, cwd=tmp_path, env=ENV, capture_output=True, timeout=PATIENCE)
    assert failed.returncode != 0 and flag.split("=")[0] in json.loads(failed.stderr)["message"]


def test_the_embedded_worker_is_not_passed_off_as_a_servers(cluster):
    beside = Cli(cluster.root, LOWRANK_STATE_DIR=cluster.root / "state")
    assert "these are not its workers; give --server" in beside.run("workers")[1]
    cluster.terminate(cluster.server)
    assert beside.run("workers")[1] == ""
