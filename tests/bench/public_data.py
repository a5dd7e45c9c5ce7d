"""Reads the public data sets of docs/reference/performance.md from the user's directory."""

import gzip
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.datasets import load_svmlight_file


def insurance(directory: Path) -> NDArray[np.float64]:
    parts = [directory / f"insurance-tic{part}2000.txt" for part in ("data", "eval")]
    return np.vstack([np.loadtxt(part, usecols=range(85)) for part in parts])


def protein(directory: Path) -> NDArray[np.float64]:
    path = directory / "protein-casp.csv"
    with path.open() as lines:
        names = [name.strip('"') for name in next(lines).strip().split(",")]
        return np.loadtxt(
            lines, delimiter=",", usecols=[j for j, x in enumerate(names) if x != "y"]
        )


def newsgroups(directory: Path) -> sparse.csr_array:
    rows, _ = load_svmlight_file(str(directory / "newsgroups-3072.svm.gz"), zero_based=False)
    return sparse.csr_array(rows)


def _images(prefix: Path) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    def read(name: str, header: int) -> NDArray[np.uint8]:
        content = gzip.decompress(Path(f"{prefix}-{name}-ubyte.gz").read_bytes())
        return np.frombuffer(content, np.uint8, offset=header)

    return read("images-idx3", 16).reshape(-1, 784), read("labels-idx1", 8)


def mnist(directory: Path) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    return _images(directory / "mnist-train")


def fashion_mnist() -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """From Debian's package."""
    return _images(Path("/usr/share/datasets/fashion-mnist/train"))


def standardized(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray((rows - rows.mean(axis=0)) / rows.std(axis=0, ddof=1), np.float64)
