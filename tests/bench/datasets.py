"""The benchmark's files, and their exact variances. Both are kept for later runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

CHUNK_ROWS = 20_000


@dataclass(frozen=True)
class Dataset:
    path: Path
    variances: NDArray[np.float64]


def chunks(rows: int) -> Iterator[slice]:
    return (slice(first, min(rows, first + CHUNK_ROWS)) for first in range(0, rows, CHUNK_ROWS))


def write_rows(path: Path, dtype: str, rows: int, features: int) -> None:
    """Like pixels: correlated, with a mean of 128, and variances that fall as 1/j."""
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(features, features)))[0]
    variances = 1 / np.arange(1, features + 1)
    mixing = 35 * np.sqrt(variances / variances.mean())[:, None] * axes
    out = np.lib.format.open_memmap(path, "w+", dtype, (rows, features))
    for chunk in chunks(rows):
        values = random.normal(size=(chunk.stop - chunk.start, features)) @ mixing + 128
        out[chunk] = values.clip(0, 255) if dtype == "uint8" else values
    out.flush()


def two_pass_variances(path: Path) -> NDArray[np.float64]:
    rows = np.load(path, mmap_mode="r")
    mean = sum(rows[chunk].sum(axis=0, dtype=np.float64) for chunk in chunks(len(rows))) / len(rows)
    scatter = np.zeros((rows.shape[1], rows.shape[1]))
    for chunk in chunks(len(rows)):
        centred = rows[chunk] - mean
        scatter += centred.T @ centred
    return np.asarray(np.linalg.eigvalsh(scatter)[::-1] / (len(rows) - 1), np.float64)


def make_dataset(directory: Path, dtype: str, rows: int, features: int) -> Dataset:
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"{dtype}-{rows}x{features}.npy"
    answer = path.with_suffix(".variances.npy")
    if not answer.exists():
        write_rows(path, dtype, rows, features)
        np.save(answer, two_pass_variances(path))
    return Dataset(path, np.load(answer))
