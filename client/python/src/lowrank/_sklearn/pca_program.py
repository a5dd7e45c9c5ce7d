"""Fits and applies PCA with the embedded cluster, for files, and for the pure package."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lowrank._diagnostics import Keywords
from lowrank._embedded import Embedded, flags
from lowrank._options import SCHEMA, path_list
from lowrank._program import as_argument


def are_paths(data: object) -> bool:
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in items)


class Program:
    """`input_options` is None unless the caller's own files are read."""

    def __init__(
        self, keywords: Keywords, threads: int | None, input_options: Mapping[str, Any] | None
    ) -> None:
        self._keywords = dict(keywords)
        self._flags = [f"--threads={threads}"] if threads else []
        if input_options is not None:
            self._keywords |= {name: f"input_options.{name}" for name in SCHEMA.input}
            self._flags += flags(input_options, SCHEMA.input)

    def fit(self, paths: Any, options: Mapping[str, Any]) -> bytes:
        """The content of the model's file."""
        with self._cluster() as cluster:
            data = map(as_argument, path_list(paths))
            cluster.run(
                "train", *data, "--model=pca", *flags(options, SCHEMA.by_name), *self._flags
            )
            exported = cluster.directory / "pca.lowrank"
            cluster.run("export", "pca", "--no-summary", "-o", exported)
            return exported.read_bytes()

    def fit_rows(self, rows: Any, options: Mapping[str, Any]) -> bytes:
        with TemporaryDirectory(prefix="lowrank-") as scratch:
            path = os.path.join(scratch, "X.npz" if sparse.issparse(rows) else "X.npy")
            if sparse.issparse(rows):
                sparse.save_npz(path, rows, compressed=False)
            else:
                np.save(path, rows)
            return self.fit(path, options)

    def transform(self, exported: bytes, paths: Any) -> NDArray[Any]:
        parts = []
        with self._cluster() as cluster:
            stored = cluster.directory / "pca.lowrank"
            stored.write_bytes(exported)
            cluster.run("import", stored)
            for number, pattern in enumerate(map(as_argument, path_list(paths))):
                output = cluster.directory / str(number)
                cluster.run("project", "pca", pattern, "-o", output, "--on-workers", *self._flags)
                files = sorted(output.rglob("*.npy"), key=lambda file: str(file.with_suffix("")))
                parts += [np.load(file) for file in files]
        return np.concatenate(parts)

    @contextmanager
    def _cluster(self) -> Iterator[Embedded]:
        with TemporaryDirectory(prefix="lowrank-") as scratch:
            yield Embedded(scratch, self._keywords)
