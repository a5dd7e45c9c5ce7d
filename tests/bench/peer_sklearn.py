"""scikit-learn's exact PCA, from file to model. The clock starts after the imports.

Usage: peer_sklearn.py FILE K [TYPE to convert to first]
"""

import json
import sys
import time

import numpy as np
from sklearn.decomposition import PCA


def main() -> None:
    path, k, *dtype = sys.argv[1:]
    start = time.perf_counter()
    rows = np.load(path)
    if dtype:
        rows = rows.astype(dtype[0])
    model = PCA(int(k), svd_solver="covariance_eigh", copy=False).fit(rows)
    seconds = time.perf_counter() - start
    print(
        json.dumps({"seconds": seconds, "explained_variance": model.explained_variance_.tolist()})
    )


if __name__ == "__main__":
    main()
