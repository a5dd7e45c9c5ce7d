"""scikit-learn, from file to result. The clock starts after the imports.

Usage: peer_sklearn.py FILE SETTINGS, where SETTINGS is a JSON object of PCA's parameters. Its key
"astype" converts the rows first. With the key "output", the parameters are those of
SparseRandomProjection, and the projected rows are saved there.
"""

import json
import sys
import time

import numpy as np
from scipy import sparse
from sklearn.decomposition import PCA
from sklearn.random_projection import SparseRandomProjection


def main() -> None:
    path, settings = sys.argv[1], json.loads(sys.argv[2])
    start = time.perf_counter()
    rows = sparse.load_npz(path) if path.endswith(".npz") else np.load(path)
    if dtype := settings.pop("astype", None):
        rows = rows.astype(dtype)
    result = {}
    if output := settings.pop("output", None):
        np.save(output, SparseRandomProjection(random_state=0, **settings).fit_transform(rows))
    else:
        model = PCA(copy=False, random_state=0, **settings).fit(rows)
        result["explained_variance"] = model.explained_variance_.tolist()
    print(json.dumps(result | {"seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main()
