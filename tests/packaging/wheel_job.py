"""What the wheel alone must do: fit, serve, and work beside packages with the same libraries."""

import itertools
import os
import re
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path

import lowrank
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROWS = np.random.default_rng(0).standard_normal((500, 6)) * np.arange(1, 7)
VARIANCES = np.linalg.eigvalsh(np.cov(ROWS.T))[::-1][:2]
IMPORTS = (
    "import grpc",
    "import pyarrow.parquet",
    "import sklearn.decomposition",
    "from lowrank import UMAP",
)
USE_ALL = """
import sys, grpc, lowrank, numpy as np, pyarrow.parquet, sklearn.decomposition
table = pyarrow.parquet.read_table("rows.parquet")
ours, peer = lowrank.PCA(2).fit(table), sklearn.decomposition.PCA(2).fit(table["v"].to_pylist())
assert np.allclose(ours.components_, peer.components_)
assert np.allclose(lowrank.Client(sys.argv[1]).project("m", table), ours.transform(table))
"""


def main():
    programs = Path(sys.executable).parent
    os.environ["PATH"] = str(programs)
    assert Path(lowrank.__file__).is_relative_to(sys.prefix)
    pq.write_table(pa.table({"v": ROWS.tolist()}), "rows.parquet")
    np.testing.assert_allclose(lowrank.PCA(2).fit("rows.parquet").explained_variance_, VARIANCES)

    command = ["lowrank-server", "--listen", "127.0.0.1:0", "--state-dir", "state"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        address = next(filter(None, (re.search(r"listening on (\S+)$", x) for x in server.stderr)))[
            1
        ]
        with subprocess.Popen(["lowrank-worker", "--server", address, "--data-dir", "."]) as worker:
            try:
                train = "train", "rows.parquet", "--model", "m", "-k", "2", "--min-workers", "1"
                subprocess.run(["lowrank", "--server", address, *train], check=True)
                with lowrank.Client(address) as client:
                    np.testing.assert_allclose(client.model("m").explained_variance, VARIANCES)
                    kernel = lowrank.KernelPCA(2, kernel="rbf").fit(ROWS)
                    scores = client.project(client.publish(kernel, "k"), ROWS)
                    np.testing.assert_allclose(scores, kernel.transform(ROWS), atol=1e-12)
                for order in itertools.permutations(IMPORTS):
                    script = "\n".join([*order, USE_ALL])
                    subprocess.run(
                        [sys.executable, "-W", "error", "-c", script, address], check=True
                    )
            finally:
                worker.terminate()
                server.terminate()

    if "--bundled" in sys.argv:
        notices = {file.name for file in files("lowrank") if "licenses" in file.parts}
        assert {"lowrank.txt", "libopenblas0-pthread.txt", "nanobind.txt"} <= notices
        assert "lowrank.libs/libopenblas" in Path("/proc/self/maps").read_text()
    print("the wheel works")


main()
