"""The state directory: crashes, lost bytes, a full disk, damage, rivals and backups."""

import errno
import pickle
import shutil
import subprocess

import lowrank
import pytest
from harness import BIN, BUILD, ENV, PATIENCE, Cli, logged, wait_for
from numpy.testing import assert_array_equal
from reference import B, decaying

PROBE = decaying(5, 2)


@pytest.fixture
def disk(idle_cluster):
    """Starts the server on tests/support/faulty_disk.cc, and gives its control directory."""
    control = idle_cluster.root / "disk"
    control.mkdir()
    shim = {"LD_PRELOAD": str(BUILD / "tests/libfaulty_disk.so"), "FAULTY_DISK": str(control)}
    idle_cluster.start_server(env=shim | {"ASAN_OPTIONS": "verify_asan_link_order=0"})
    idle_cluster.add_worker("w", {"b.npy": B})
    return control


def rebuild(disk, inode, target):
    """Makes `target` of only the names and bytes that were synced in that directory."""
    target.mkdir()
    listing = disk / f"directory-{inode}"
    for line in listing.read_text().splitlines() if listing.exists() else []:
        is_directory, child, name = line.split(" ", 2)
        synced = disk / f"file-{child}"
        if is_directory == "1":
            rebuild(disk, child, target / name)
        else:
            (target / name).write_bytes(synced.read_bytes() if synced.exists() else b"")


def test_an_acknowledged_version_or_job_survives_the_loss_of_unsynced_bytes(idle_cluster, disk):
    cluster, cli = idle_cluster, idle_cluster.cli
    models = [cli.train("b.npy", "-k", k) for k in (1, 2)]
    scores = cli.apply(PROBE)
    waiting = cli.submit("b.npy", "--min-workers", 2)
    cluster.kill(cluster.server)
    state = cluster.root / "state"
    rebuild(disk, state.stat().st_ino, cluster.root / "survivor")
    shutil.rmtree(state)
    (cluster.root / "survivor").rename(state)

    cluster.start_server()
    assert [cli.described(f"m:{v}") for v in (1, 2)] == models
    assert_array_equal(cli.apply(PROBE), scores)
    cluster.add_worker("second")
    assert cli.json("jobs", "watch", waiting)["version"] == 3


@pytest.mark.parametrize("full", ["/models/", "registry.db", "/"])
def test_a_full_disk_is_named_and_harms_no_version(idle_cluster, disk, full):
    cli = idle_cluster.cli
    cli.train("b.npy")
    scores = cli.apply(PROBE)
    job = cli.submit("b.npy", "--min-workers", 2)
    (disk / "full").write_text(full)
    idle_cluster.add_worker("w")  # Known already, so joining writes nothing.
    assert "free some space" in cli.error("jobs", "watch", job)
    assert "free some space" in cli.error("train", "b.npy", "--model", "m")
    assert_array_equal(cli.apply(PROBE), scores)
    assert len(list((idle_cluster.root / "state/models").iterdir())) == 1

    (disk / "full").unlink()
    assert cli.train("b.npy")["version"] == 2
    idle_cluster.kill(idle_cluster.server)
    idle_cluster.start_server()
    assert cli.json("jobs", "show", job)["state"] == "failed"


@pytest.mark.parametrize("full", ["/models/", "registry.db"])
def test_a_full_disk_is_an_os_error_in_python(idle_cluster, disk, monkeypatch, pure_package, full):
    def failure_of(call, *arguments):
        with pytest.raises(lowrank.LowrankError, match="free some space") as raised:
            call(*arguments)
        for error in raised.value, pickle.loads(pickle.dumps(raised.value)):
            assert isinstance(error, OSError) and not isinstance(error, ValueError)
            assert (error.errno, error.code) == (errno.ENOSPC, "RESOURCE_EXHAUSTED")
        return raised.value

    (disk / "full").write_text(full)
    with lowrank.Client(idle_cluster.address) as client:
        error = failure_of(client.train, "b.npy", "m")
    assert isinstance(error, lowrank.JobError) == (full == "/models/")

    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    monkeypatch.setenv("LD_PRELOAD", str(BUILD / "tests/libfaulty_disk.so"))
    monkeypatch.setenv("FAULTY_DISK", str(disk))
    monkeypatch.setenv("ASAN_OPTIONS", "verify_asan_link_order=0")
    failure_of(lowrank.PCA().fit, B)
    (disk / "full").unlink()
    assert lowrank.PCA().fit(B).n_samples_ == 4
    with pytest.raises(ValueError, match="No space left"):
        lowrank.PCA().fit("absent: No space left on device")


def test_a_job_outlasts_a_journal_that_cannot_be_written(idle_cluster, disk):
    (disk / "full").write_text("/journal/")
    assert idle_cluster.cli.train("b.npy")["n_samples"] == 4
    logged(idle_cluster.server, "a restart would repeat its rounds")


def test_a_second_server_on_the_directory_or_a_port_is_refused(cluster):
    monitor = cluster.server.log.read_text().split("monitoring on ")[1].split()[0]
    elsewhere = ["--state-dir", cluster.root / "other"]
    for flags, text in (
        (["--listen", "127.0.0.1:0", "--state-dir", cluster.root / "state"], "another server"),
        (["--listen", cluster.address, *elsewhere], "port is in use"),
        (["--listen", "127.0.0.1:0", "--monitor-listen", monitor, *elsewhere], "port is in use"),
    ):
        command = [BIN / "lowrank-server", *flags]
        rival = subprocess.run(command, env=ENV, capture_output=True, text=True, timeout=PATIENCE)
        assert rival.returncode == 1 and text in rival.stderr


def test_a_backup_taken_online_restores(cluster):
    cli = cluster.cli
    cluster.add_worker("w", {"b.npy": B, "wide.npy": decaying(600, 500)})
    models = [cli.train("b.npy", "-k", 1), cli.train("wide.npy"), cli.train("b.npy")]
    scores = cli.apply(PROBE)
    unfinished = cli.submit("b.npy", "--min-workers", 2)
    assert cli.json("backup", "backups/monday/") == {"output": "backups/monday/", "damaged": []}
    assert "is in use" in cli.error("backup", "backups/monday")
    assert [path.name for path in (cluster.root / "backups").iterdir()] == ["monday"]

    cluster.kill(cluster.server)
    shutil.rmtree(cluster.root / "state")
    shutil.copytree(cluster.root / "backups/monday", cluster.root / "state")
    cluster.start_server()
    assert [cli.described(f"m:{v}") for v in (1, 2, 3)] == models
    assert_array_equal(cli.apply(PROBE), scores)
    assert "submit it again" in cli.error("jobs", "watch", unfinished)
    wait_for(lambda: cli.json("workers"))
    assert cli.train("b.npy")["version"] == 4


def test_a_damaged_version_is_named_and_the_rest_are_served_and_backed_up(cli):
    cli.fit(B)
    (damaged,) = (cli.cwd / "state/models").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:-9] + b"123456789")
    cli.fit(B)
    scores = cli.apply(PROBE)
    assert "checksum is wrong" in cli.error("export", "m:1", "-o", "m.npz")
    error = cli.error("backup", "copy")
    assert "m:1: its checksum is wrong" in error and "everything but 1 damaged version" in error
    assert_array_equal(Cli(cli.cwd, LOWRANK_STATE_DIR="copy").apply(PROBE), scores)


def test_a_backup_of_no_registry_is_refused(cli):
    assert "typo holds no registry" in cli.error("backup", "backup", "--state-dir", "typo")
    assert not (cli.cwd / "typo").exists() and not (cli.cwd / "backup").exists()
