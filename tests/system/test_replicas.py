"""lowrank-server --follow"""

import shutil
import signal

import numpy as np
from harness import Cli, logged, metric, probe, wait_for
from numpy.testing import assert_allclose
from reference import B

ORIGIN = np.zeros((1, 2))


def publish(cluster, shift):
    """A version that subtracts `shift`."""
    np.save(cluster.root / "w/b.npy", B + shift)
    return cluster.cli.train("b.npy")


def versions(replica):
    return [model["version"] for model in replica.cli.json("models", "list")]


def test_a_replica_follows_and_serves_while_its_server_is_down(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    replica = cluster.add_replica("replica")
    assert publish(cluster, 2) == replica.cli.described("m:2")
    cluster.cli.run("models", "delete", "m:1")
    wait_for(lambda: versions(replica) == [2])
    assert "replica" in replica.cli.error("models", "delete", "m:2")
    assert "replica" in replica.cli.error("train", "b.npy", "--model", "m")

    cluster.kill(cluster.server)
    cluster.kill(replica)
    replica, fresh = cluster.add_replica("replica"), cluster.add_replica("fresh")
    assert_allclose(replica.cli.apply(ORIGIN), [[-2, -2]])
    assert [probe(each, "/readyz")[0] for each in (replica, fresh)] == [200, 503]
    assert "has yet to copy" in fresh.cli.error("models", "show", "m")
    cluster.start_server()
    wait_for(lambda: probe(fresh, "/readyz")[0] == 200)
    assert_allclose(fresh.cli.apply(ORIGIN), [[-2, -2]])


def test_a_number_that_a_restore_brings_back_is_not_served_from_the_old_version(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    cluster.cli.run("backup", "backup")
    publish(cluster, 2)
    replica = cluster.add_replica("replica")
    assert_allclose(replica.cli.apply(ORIGIN, model="m:2"), [[-2, -2]])
    cluster.kill(cluster.server)
    shutil.rmtree(cluster.root / "state")
    (cluster.root / "backup").rename(cluster.root / "state")
    np.save(cluster.root / "b.npy", B + 3)
    Cli(cluster.root, LOWRANK_STATE_DIR="state").train("b.npy")
    cluster.start_server()
    wait_for(lambda: np.allclose(replica.cli.apply(ORIGIN, model="m:2"), -3))


def test_a_damaged_version_is_never_stood_in_for_and_is_copied_once_restored(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    publish(cluster, 2)
    newest = max((cluster.root / "state/models").iterdir(), key=lambda file: file.stat().st_mtime)
    good = newest.read_bytes()
    newest.write_text("damaged")
    replica = cluster.add_replica("replica")
    logged(replica, "in step with the server")
    assert_allclose(replica.cli.apply(ORIGIN, model="m:1"), [[-1, -1]])
    assert "m:2: its file" in replica.cli.error("project", "m", "in.npy", "-o", "out.npy")
    newest.write_bytes(good)
    assert_allclose(replica.cli.apply(ORIGIN), [[-2, -2]])


def test_a_replica_repairs_its_own_copy(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    replica = cluster.add_replica("replica")
    logged(replica, "in step with the server")
    next((cluster.root / "replica/replica/models").iterdir()).write_text("damaged")
    assert_allclose(replica.cli.apply(ORIGIN), [[-1, -1]])


def lose_the_state(cluster):
    cluster.kill(cluster.server)
    shutil.rmtree(cluster.root / "state")
    cluster.start_server()


def test_a_server_that_lost_its_state_does_not_empty_its_replicas(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    replica = cluster.add_replica("replica")
    logged(replica, "in step with the server")
    lose_the_state(cluster)
    logged(replica, "another state directory")
    assert_allclose(replica.cli.apply(ORIGIN), [[-1, -1]])


def test_an_empty_replica_takes_no_call_while_another_has_the_lost_models(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    cluster.cli.run("backup", "backup")
    old = cluster.add_replica("old")
    logged(old, "in step with the server")
    old.send_signal(signal.SIGSTOP)
    lose_the_state(cluster)
    early = cluster.add_replica("early")  # It asks before the server has heard from the old one.
    logged(early, "in step with the server")
    old.send_signal(signal.SIGCONT)
    logged(cluster.server, "restore it from a backup")
    late = cluster.add_replica("late")
    logged(early, "restore it from a backup")
    publish(cluster, 2)
    for empty in early, late:
        logged(empty, "restore it from a backup")
        assert probe(empty, "/readyz")[0] == 503
        assert "yet to copy" in empty.cli.error("models", "show", "m")
    assert metric(cluster.server, "lowrank_replicas_diverged") == 1
    assert "restore it from a backup" in cluster.cli.error("backup", "useless")
    assert_allclose(old.cli.apply(ORIGIN), [[-1, -1]])

    cluster.kill(cluster.server)
    shutil.rmtree(cluster.root / "state")
    shutil.copytree(cluster.root / "backup", cluster.root / "state")
    cluster.start_server()
    for replica in old, early, late:
        wait_for(lambda replica=replica: probe(replica, "/readyz")[0] == 200)
        assert_allclose(replica.cli.apply(ORIGIN), [[-1, -1]])


def test_stopping_the_old_replicas_gives_their_models_up(cluster):
    cluster.add_worker("w")
    publish(cluster, 1)
    old = cluster.add_replica("old")
    logged(old, "in step with the server")
    lose_the_state(cluster)
    logged(cluster.server, "restore it from a backup")
    publish(cluster, 2)
    new = cluster.add_replica("new")
    logged(new, "restore it from a backup")
    cluster.terminate(old)
    logged(new, "in step with the server")
    assert_allclose(new.cli.apply(ORIGIN), [[-2, -2]])
    assert metric(cluster.server, "lowrank_replicas_diverged") == 0
