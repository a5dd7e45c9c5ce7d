"""scikit-learn's SpectralClustering on a graph of nearest neighbours, from file to labels.

Usage: peer_spectral.py FILE SETTINGS, where SETTINGS is a JSON object of the estimator's parameters
and "output", the path for the labels. The clock starts after the imports.
"""

import importlib
import json
import sys
import time

import numpy as np
from sklearn.cluster import SpectralClustering


def main() -> None:
    path, settings = sys.argv[1], json.loads(sys.argv[2])
    output = settings.pop("output")
    if settings["eigen_solver"] == "amg":
        importlib.import_module("pyamg")
    start = time.perf_counter()
    peer = SpectralClustering(affinity="nearest_neighbors", n_jobs=-1, random_state=0, **settings)
    labels = peer.fit_predict(np.load(path))
    seconds = time.perf_counter() - start
    np.save(output, labels)
    print(json.dumps({"seconds": seconds}))


if __name__ == "__main__":
    main()
