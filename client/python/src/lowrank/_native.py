"""The compiled core, which the binary wheel has and the pure package lacks."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lowrank._diagnostics import Keywords, spell
from lowrank._errors import InvalidArgumentError, OutOfMemoryError, code_name, warn
from lowrank.v1.diagnostic_pb2 import Diagnostic
from lowrank.v1.model_pb2 import ModelInfo

IS_AVAILABLE = find_spec("lowrank_native") is not None
if TYPE_CHECKING or IS_AVAILABLE:
    from lowrank_native import core as core
else:
    core = None


def require(feature: str) -> None:
    if not IS_AVAILABLE:
        raise ImportError(
            f"{feature} needs the binary wheel, and this is the pure package; build the wheel with "
            "deploy/wheel.sh, and install it in place of this one"
        )


@contextlib.contextmanager
def errors(keywords: Keywords) -> Iterator[None]:
    """Raises the core's errors as the package's, with options spelled as those keywords."""
    try:
        yield
    except core.Error as error:
        number, text, diagnostic = error.args
        message = spell(Diagnostic.FromString(diagnostic), text.decode(errors="replace"), keywords)
        code = code_name(number)
        kind = OutOfMemoryError if code == "RESOURCE_EXHAUSTED" else InvalidArgumentError
        raise kind(message, code) from None


@contextlib.contextmanager
def naming_bad_values(blocks: Callable[[], Iterable[tuple[Any, int]]]) -> Iterator[None]:
    """If the core fails, blames any value that is not finite, by Python's indices.

    `blocks` gives the rows that it was reading, each with the number of its first.
    """
    try:
        yield
    except core.Error:
        for values, first_row in blocks():
            stored = values if isinstance(values, np.ndarray) else (values := values.tocoo()).data
            if stored.dtype.kind != "f" or np.isfinite(stored).all():
                continue
            place = np.unravel_index(np.argmin(np.isfinite(stored)), stored.shape)
            row, column = place if stored is values else (values.row[place], values.col[place])
            what, cure = (
                ("NaN", "fill them in, for instance with SimpleImputer")
                if np.isnan(stored[place])
                else ("infinity", "replace those values, for instance with numpy.clip")
            )
            raise InvalidArgumentError(
                f"Input X contains {what}, first at X[{first_row + row}, {column}]; drop such "
                f"rows, or {cure}"
            ) from None
        raise


def info_of(model: "core.Model") -> ModelInfo:
    return ModelInfo.FromString(model.info())


def issue_warnings(info: ModelInfo, keywords: Keywords) -> None:
    for diagnostic, text in zip(info.diagnostics, info.warnings, strict=True):
        warn(spell(diagnostic, text, keywords))


def default_threads() -> int:
    """joblib, Dask and Spark set the second variable in their workers, to share the cores."""
    for variable in ("LOWRANK_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(variable, "")).isdecimal() and int(text) > 0:
            return min(int(text), 1 << 16)
    return core.available_cpus()


def _readable(values: NDArray[Any]) -> NDArray[Any]:
    """It copies only what the core cannot read: swapped or unaligned bytes, and long doubles."""
    dtype = values.dtype
    if dtype.kind == "b":
        return values.view(np.uint8)
    if dtype.kind not in "iuf":
        raise InvalidArgumentError(f"the rows are of type {dtype}; they must be real numbers")
    is_whole = all(stride % dtype.itemsize == 0 for stride in values.strides)
    is_aligned = values.flags.aligned and values.size  # NumPy calls any empty array aligned.
    if dtype.isnative and dtype.itemsize <= 8 and is_aligned and is_whole:
        return values
    return np.array(values, f"={dtype.kind}{min(dtype.itemsize, 8)}")


def rows_of(values: Any, first_row: int = 0) -> "core.Rows":
    """`values` is an array of two dimensions, or a SciPy sparse matrix."""
    if isinstance(values, np.ndarray):
        rows = core.Rows.dense(_readable(values))
    else:
        csr = canonical(values)
        arrays = csr.data, csr.indices, csr.indptr
        data, indices, starts = (np.ascontiguousarray(_readable(each)) for each in arrays)
        rows = core.Rows.sparse(data, indices, starts, csr.shape[1])
    rows.set_first_row(first_row)
    return rows


def canonical(matrix: Any) -> Any:
    """CSR whose columns increase within each row. The caller's matrix is never changed."""
    if matrix.format in ("csr", "csc"):
        # SciPy's own loops trust these arrays.
        starts, indices = matrix.indptr, matrix.indices
        count, limit = matrix.shape if matrix.format == "csr" else matrix.shape[::-1]
        if (
            len(starts) != count + 1
            or starts[0] != 0
            or starts[-1] > min(len(indices), len(matrix.data))
            or (starts[1:] < starts[:-1]).any()
            or (len(indices) and not 0 <= indices.min() <= indices.max() < limit)
        ):
            raise InvalidArgumentError(
                "the sparse matrix is damaged: its indptr and indices do not fit its shape"
            )
    csr = matrix.tocsr()
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def result_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    """As in scikit-learn, only float32 rows give float32 results."""
    return np.float32 if dtype == np.float32 else np.float64


def apply(
    model: "core.Model", values: Any, threads: int, first_row: int = 0, *, inverse: bool = False
) -> NDArray[Any]:
    width = model.input_width if inverse else model.output_width
    result = np.empty((values.shape[0], width), result_type(values.dtype))
    with errors({}), naming_bad_values(lambda: [(values, first_row)]):
        model.apply(rows_of(values, first_row), result, inverse, threads)
    return result


def full_arrays(model: "core.Model") -> tuple[NDArray[np.float64], ...]:
    """The components, mean, scale and gain, with the columns that never occurred too."""
    components, mean, scale, gain, columns = model.linear_arrays()
    if columns is None:
        return components, mean, scale, gain
    width = model.input_width
    full = np.zeros((len(gain), width)), np.zeros(width), np.ones(width)
    full[0][:, columns], full[1][columns], full[2][columns] = components, mean, scale
    return *full, gain
