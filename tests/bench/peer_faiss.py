"""Faiss's PCAMatrix on every row, from file to result: peer_faiss.py FILE SETTINGS."""

import json
import sys
import time

import faiss
import numpy as np


def main() -> None:
    settings = json.loads(sys.argv[2])
    start = time.perf_counter()
    rows = np.ascontiguousarray(np.load(sys.argv[1], mmap_mode="r"), np.float32)
    n, d = rows.shape
    pca = faiss.PCAMatrix(d, settings["n_components"])
    pca.max_points_per_d = n  # By default it would train on a sample.
    pca.train(rows)
    variances = faiss.vector_to_array(pca.eigenvalues)[: pca.d_out].astype(float) / (n - 1)
    seconds = time.perf_counter() - start
    print(json.dumps({"explained_variance": variances.tolist(), "seconds": seconds}))


if __name__ == "__main__":
    main()
