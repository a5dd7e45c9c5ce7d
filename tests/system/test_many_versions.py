"""Listing, serving and following a model that has many wide versions."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from harness import ROOT, logged, metric, wait_for
from numpy.testing import assert_allclose
from reflection_client import ReflectionClient, decode, encode
from versions import import_versions, listed, named_model

COLUMNS = 6000
NAME_BYTES = 14 * COLUMNS  # Less than the names of one version take.


def bytes_read(daemon):
    """From files, whether or not they were cached."""
    return int(re.search(r"rchar: (\d+)", Path(f"/proc/{daemon.pid}/io").read_text())[1])


def test_a_list_reads_no_names_of_columns(cluster):
    import_versions(cluster, named_model(cluster.root, COLUMNS), 40)
    before = bytes_read(cluster.server)
    assert listed(cluster.cli) == [*range(1, 41)]
    assert bytes_read(cluster.server) - before < 10 * NAME_BYTES


def test_each_version_in_use_is_loaded_once(cluster):
    import_versions(cluster, named_model(cluster.root, COLUMNS), 8)
    rpc, rows = ReflectionClient(cluster.address), encode(3 * np.eye(1, COLUMNS))
    for version in 3 * [*range(1, 9)]:
        reply = rpc.call("ProjectionService/Project", model=f"m:{version}", rows=rows)
        assert reply.version == version
        assert_allclose(decode(reply.rows), [[3]])
    assert metric(cluster.server, "lowrank_model_loads_total") == 8


def test_a_list_can_give_only_what_changed(cluster):
    import_versions(cluster, named_model(cluster.root, 2), 5)
    rpc, replica = ReflectionClient(cluster.address), cluster.add_replica("replica")
    logged(replica, "in step with the server")
    revision = rpc.call("ModelService/ListModels").revision
    cluster.cli.run("models", "alias", "m:2", "prod")
    cluster.cli.run("models", "delete", "m:4")
    changes = rpc.call("ModelService/ListModels", since_revision=revision)
    assert changes.only_changes and changes.deleted == ["m:4"]
    assert [(model.version, model.aliases) for model in changes.models] == [(2, ["prod"])]
    unknown = rpc.call("ModelService/ListModels", since_revision=revision ^ 1)
    assert not unknown.only_changes and len(unknown.models) == 4
    wait_for(lambda: replica.cli.json("models", "list") == cluster.cli.json("models", "list"))


def test_the_upgrade_gives_each_older_version_a_short_record(cli):
    shutil.copytree(ROOT / "tests/fixtures/state-v3", cli.cwd / "state")
    models = cli.json("models", "list")
    assert len(models) == 10
    with closing(sqlite3.connect(cli.cwd / "state/registry.db")) as database, database:
        assert database.execute("DELETE FROM listings").rowcount == 10
    assert cli.json("models", "list") == models  # Now from the full records.
