"""scikit-learn, from file to result. The clock starts after the imports.

Usage: peer_sklearn.py FILE SETTINGS, where SETTINGS is a JSON object of PCA's parameters. Its key
"astype" converts the rows first, and "reader" and "dtype" say how to load a table. With the key
"output", the parameters are those of SparseRandomProjection, and the scores are saved there. With
"batch_size" they are IncrementalPCA's, and "intelex" takes PCA from scikit-learn-intelex. An array
is mapped and not read, if "mapped" is set, and no value is checked.
"""

import importlib
import json
import sys
import time
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv, parquet
from scipy import sparse
from sklearn import set_config
from sklearn.decomposition import PCA, IncrementalPCA
from sklearn.random_projection import SparseRandomProjection


def load_table(path: str, reader: str, dtype: str) -> Any:
    """With the columns' type given, and pixels as float32, which is fastest for these readers."""
    is_double = dtype == "float64"
    if path.endswith(".parquet"):
        if reader == "polars":
            return pl.read_parquet(path).to_numpy(writable=True)
        table = parquet.read_table(path)
    else:
        with open(path) as file:
            names = [name.strip('"') for name in file.readline().strip().split(",")]
        if reader == "polars":
            schema = dict.fromkeys(names, pl.Float64 if is_double else pl.UInt8)
            rows = pl.read_csv(path, schema=schema).to_numpy(writable=True)
            return rows if is_double else rows.astype("f4")
        types = dict.fromkeys(names, pa.float64() if is_double else pa.uint8())
        table = csv.read_csv(
            path, csv.ReadOptions(block_size=16 << 20), None, csv.ConvertOptions(column_types=types)
        )
    rows = np.empty(table.shape, "f8" if is_double else "f4", order="F")
    for j, column in enumerate(table.columns):
        np.concatenate([chunk.to_numpy() for chunk in column.chunks], out=rows[:, j])
    return rows


def main() -> None:
    path, settings = sys.argv[1], json.loads(sys.argv[2])
    estimator = IncrementalPCA if "batch_size" in settings else partial(PCA, random_state=0)
    if settings.pop("intelex", False):
        estimator = importlib.import_module("sklearnex.decomposition").PCA
    set_config(assume_finite=True)
    mode: Literal["c"] | None = "c" if settings.pop("mapped", False) else None
    start = time.perf_counter()
    if reader := settings.pop("reader", None):
        rows = load_table(path, reader, settings.pop("dtype"))
    else:
        rows = sparse.load_npz(path) if path.endswith(".npz") else np.load(path, mode)
    if dtype := settings.pop("astype", None):
        rows = rows.astype(dtype)
    result = {}
    if output := settings.pop("output", None):
        np.save(output, SparseRandomProjection(random_state=0, **settings).fit_transform(rows))
    else:
        model = estimator(copy=False, **settings).fit(rows)
        result["explained_variance"] = model.explained_variance_.tolist()
    print(json.dumps(result | {"seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main()
