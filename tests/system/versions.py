"""Many versions of one model, made quickly by importing them."""

import numpy as np
from harness import Cli
from reflection_client import ReflectionClient


def named_model(root, columns):
    """The export of a model that has so many named columns, and gives the first as its score."""
    rows = np.outer([1, -1, 0], np.eye(1, columns))
    header = ",".join(f"the_column_{i}" for i in range(columns))
    np.savetxt(root / "named.csv", rows, "%d", ",", header=header, comments="")
    cli = Cli(root, LOWRANK_STATE_DIR=root / "scratch")
    cli.train("named.csv", "-k", 1)
    cli.run("export", "m", "-o", "named.lowrank")
    return (root / "named.lowrank").read_bytes()


def import_versions(cluster, exported, count):
    rpc = ReflectionClient(cluster.address)
    for _ in range(count):
        rpc.call("ModelService/ImportModel", [{"name": "m", "chunk": exported}])


def listed(cli):
    return [model["version"] for model in cli.json("models", "list")]
