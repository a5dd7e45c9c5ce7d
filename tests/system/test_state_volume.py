"""The state directory on a full disk, without a temporary folder, and on NFS."""

import os
import shutil

import numpy as np
import pytest
from harness import BUILD, ENV, ROOT, Cli, logged, wait_for
from numpy.testing import assert_allclose
from reference import B
from versions import import_versions, listed, named_model


@pytest.fixture
def control(tmp_path):
    """The control directory of tests/support/faulty_disk.cc."""
    (tmp_path / "disk").mkdir()
    return tmp_path / "disk"


@pytest.fixture
def shim(control):
    return {
        "LD_PRELOAD": str(BUILD / "tests/libfaulty_disk.so"),
        "FAULTY_DISK": str(control),
        "ASAN_OPTIONS": "verify_asan_link_order=0",
    }


def fill(control, state):
    """Leaves no byte free below `state`."""
    used = sum(file.stat().st_size for file in state.rglob("*") if file.is_file())
    (control / "volume").write_text(f"{state} {used}")


@pytest.mark.parametrize("embedded", [False, True])
def test_a_full_disk_can_be_emptied(idle_cluster, control, shim, embedded):
    cluster, state = idle_cluster, idle_cluster.root / "state"
    cluster.start_server()
    import_versions(cluster, named_model(cluster.root, 180), 100)
    cluster.cli.run("models", "alias", "m:1", "old")
    cluster.cli.run("models", "alias", "m:40", "prod")
    cluster.terminate(cluster.server)
    if embedded:
        cli = Cli(cluster.root, LOWRANK_STATE_DIR=state, **shim)
    else:
        cluster.start_server(env=shim)
        cli = cluster.cli
    os.truncate(state / "spare", 384 << 10)  # Too little to prune in one transaction.

    fill(control, state)
    assert "free some space" in cli.error("import", "named.lowrank")
    cli.run("models", "alias", "--delete", "m@old")
    cli.run("models", "delete", "m:1")
    pruned = cli.json("models", "prune", "m", "--keep", 2)
    assert (pruned["deleted"], pruned["aliased"]) == ([*range(2, 40), *range(41, 99)], [40])
    assert listed(cli) == [40, 99, 100]
    assert len(list((state / "models").iterdir())) == 3
    assert (state / "spare").stat().st_size > 384 << 10


def test_deleting_and_following_need_no_temporary_folder(idle_cluster, control, shim, monkeypatch):
    cluster = idle_cluster
    exported = named_model(cluster.root, 6000)
    (control / "full").write_text("etilqs_")  # The prefix of SQLite's temporary files.
    for name, value in (shim | {"TMPDIR": str(cluster.root / "absent")}).items():
        monkeypatch.setitem(ENV, name, value)
    cluster.start_server()
    import_versions(cluster, exported, 4)
    replica = cluster.add_replica("replica")
    logged(replica, "in step with the server")
    cluster.cli.run("models", "delete", "m:1")
    cluster.cli.run("models", "prune", "m", "--keep", 1)
    import_versions(cluster, exported, 1)
    wait_for(lambda: listed(replica.cli) == [4, 5])


def test_a_directory_on_nfs_has_no_write_ahead_log(idle_cluster, control, shim):
    cluster, state = idle_cluster, idle_cluster.root / "state"
    shutil.copytree(ROOT / "tests/fixtures/state-v3", state)
    (control / "nfs").touch()
    cluster.start_server(env=shim)
    cluster.add_worker("w", {"b.npy": B})
    assert cluster.cli.train("b.npy")["version"] == 4
    embedded = Cli(cluster.root, LOWRANK_STATE_DIR=state, **shim)
    assert embedded.fit(B + 1)["version"] == 5
    wait_for(lambda: np.allclose(cluster.cli.apply(np.zeros((1, 2))), -1))
    assert not list(state.glob("*-wal")) and not list(state.glob("*-shm"))
    assert (state / "registry.db").read_bytes()[18:20] == b"\1\1"  # SQLite's mark of the mode.

    cluster.cli.run("backup", "copy")
    assert_allclose(Cli(cluster.root, LOWRANK_STATE_DIR="copy").apply(np.zeros((1, 2))), -1)
