"""Dask-ML's IncrementalPCA, from file to result: peer_dask.py FILE SETTINGS."""

import json
import sys
import time

import dask.array as da
import numpy as np
from dask_ml.decomposition import IncrementalPCA


def main() -> None:
    settings = json.loads(sys.argv[2])
    start = time.perf_counter()
    mapped = np.load(sys.argv[1], mmap_mode="r")
    rows = da.from_array(mapped, (settings["batch_size"], -1), name=False)
    variances = IncrementalPCA(**settings).fit(rows).explained_variance_
    seconds = time.perf_counter() - start
    print(json.dumps({"explained_variance": variances.tolist(), "seconds": seconds}))


if __name__ == "__main__":
    main()
