"""A scikit-learn estimator that is fitted by the embedded cluster."""

import os
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral, Real
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from lowrank._chunked_message import read_stages
from lowrank._embedded import Embedded, flags
from lowrank._errors import InvalidArgumentError
from lowrank._frames import NamedRows
from lowrank._options import SCHEMA, path_list
from lowrank._sklearn import blocks
from lowrank._sklearn.linear_form import Floats, LinearForm
from lowrank._spec import make_spec
from lowrank._tables import is_frame
from lowrank.v1.keywords import InputOptions

# The parameter that sets each option.
_KEYWORDS = {"whiten": "whiten", "standardize": "standardize", "mode": "mode", "threads": "n_jobs"}
_KEYWORDS |= {"components": "n_components", "variance": "n_components", "seed": "random_state"}
_FILE_KEYWORDS = _KEYWORDS | {name: f"input_options.{name}" for name in SCHEMA.input}


def _are_paths(data: object) -> bool:
    items = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(item, str | os.PathLike) for item in items)


def _arguments(paths: Any) -> list[str]:
    """No path may read as a flag, or as standard input."""
    return [f"./{path}" if path.startswith("-") else path for path in path_list(paths)]


def _with_known_names(rows: Any) -> Any:
    """Any table as pandas', whose names every release of scikit-learn keeps and checks."""
    if is_frame(rows) and (rows.ndim == 1 or all(dtype.kind != "O" for dtype in rows.dtypes)):
        return rows
    if not find_spec("pandas") or (named := NamedRows.of(rows)) is None:
        return rows
    values = np.atleast_2d(named.values())
    index = rows.index if is_frame(rows) else None
    return import_module("pandas").DataFrame(values, index, named.feature_labels, copy=False)


def _result_type(rows: Any) -> type[np.floating[Any]]:
    return np.float32 if rows.dtype == np.float32 else np.float64


class PCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Principal component analysis of an array, a table, a sparse matrix, or files of any length.

    Fitting runs the program `lowrank`, from LOWRANK_BIN or the PATH. A fitted estimator needs it
    only to transform files.

    Parameters
    ----------
    n_components : int, float, "mle" or None
        How many to keep, or the share of the variance to exceed. None keeps all.
    whiten : bool
        Scale each score to unit variance. A component of variance 0 scores 0.
    standardize : bool
        Divide each feature by its standard deviation.
    mode : "auto", "regular" or "randomized"
        Regular mode is exact, and randomized mode suits wide data.
    random_state : int, RandomState or None
        For randomized mode. None is the seed 0.
    n_jobs : int or None
        Threads, with negative numbers as in joblib. None is LOWRANK_THREADS, or every core.
    input_options : dict or None
        How files are read, as in {"exclude": "id"}. Arrays ignore it.

    Attributes
    ----------
    components_, mean_, explained_variance_, explained_variance_ratio_, singular_values_,
    noise_variance_, n_components_, n_samples_, n_features_in_, feature_names_in_
        As in scikit-learn's PCA, but always float64.
    scale_
        What each feature is divided by: ones, unless `standardize` is set.
    """

    components_: Floats
    mean_: Floats
    scale_: Floats
    explained_variance_: Floats
    explained_variance_ratio_: Floats
    singular_values_: Floats
    noise_variance_: float
    n_components_: int
    n_samples_: int
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]
    # Only for an estimator that was fitted to files.
    _vector_columns: tuple[str, ...] = ()

    def __init__(
        self,
        n_components: int | float | Literal["mle"] | None = None,
        *,
        whiten: bool = False,
        standardize: bool = False,
        mode: Literal["auto", "regular", "randomized"] = "auto",
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        input_options: InputOptions | None = None,
    ) -> None:
        self.n_components = n_components
        self.whiten = whiten
        self.standardize = standardize
        self.mode = mode
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.input_options = input_options

    def fit(self, X: Any, y: object = None) -> Self:
        """X is rows, or a file, directory or glob, or a list of those."""
        options = self._train_flags()
        from_files = _are_paths(X)
        with TemporaryDirectory(prefix="lowrank-") as scratch:
            cluster = Embedded(scratch, _FILE_KEYWORDS if from_files else _KEYWORDS)
            data = _arguments(X) + self._input_flags() if from_files else [self._save(X, cluster)]
            cluster.run("train", *data, "--model=pca", *options)
            exported = cluster.directory / "pca.lowrank"
            cluster.run("export", "pca", "--no-summary", "-o", exported)
            model_bytes = exported.read_bytes()

        form = LinearForm.of_model(read_stages(model_bytes))
        self.components_, self.mean_, self.scale_ = form.components, form.mean, form.scale
        self.n_components_, self.n_features_in_ = form.components.shape
        self.n_samples_ = form.n_samples
        self.__dict__.update(form.spectrum)
        self._gain = form.gain
        self._vector_columns = form.vector_columns
        self._parcel = model_bytes if from_files else None
        if form.feature_names:
            self.feature_names_in_ = np.array(form.feature_names, dtype=object)
        elif from_files:
            self.__dict__.pop("feature_names_in_", None)
        return self

    def fit_transform(self, X: Any, y: object = None) -> NDArray[Any]:
        """`fit` and then `transform`. X may be an iterator, which is read only once."""
        rows = _with_known_names(X)
        return self.fit(rows).transform(rows)

    def transform(self, X: Any) -> NDArray[Any]:
        """The scores of rows, or of files if it was fitted to files."""
        check_is_fitted(self)
        if _are_paths(X):
            return self._transform_files(X)
        rows = self._rows(X)
        scores = blocks.project(rows, self.mean_, self.scale_, self.components_)
        scores *= self._gain
        return scores.astype(_result_type(rows), copy=False)

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """Turns scores back into features."""
        check_is_fitted(self)
        scores = check_array(X, estimator=self)
        if scores.shape[1] != self.n_components_:
            raise InvalidArgumentError(
                f"X has {scores.shape[1]} columns, but there are {self.n_components_} components"
            )
        plain = np.divide(scores, self._gain, out=np.zeros(scores.shape), where=self._gain != 0)
        rows: Floats = plain @ self.components_ * self.scale_ + self.mean_
        return rows.astype(_result_type(scores), copy=False)

    def score_samples(self, X: Any) -> Floats:
        """Each row's log-likelihood under probabilistic PCA.

        It is a density in the units of X, so a search can compare it across all the parameters.
        """
        check_is_fitted(self)
        if _are_paths(X):
            raise InvalidArgumentError("likelihoods are of rows; for files, run `lowrank score`")
        model = self.mean_, self.scale_, self.components_, self.explained_variance_
        return blocks.log_likelihoods(self._rows(X), *model, self.noise_variance_)

    def score(self, X: Any, y: object = None) -> float:
        """The mean of score_samples."""
        return float(np.mean(self.score_samples(X)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "components_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def _train_flags(self) -> list[str]:
        options = {name: getattr(self, name) for name in ("whiten", "standardize", "mode")}
        size: Any = self.n_components
        if size == "mle" or (isinstance(size, Integral) and int(size) >= 1):
            options["components"] = size
        elif isinstance(size, Real) and 0 < float(size) < 1:
            options["variance"] = float(size)
        elif size is not None:
            raise InvalidArgumentError(
                f"n_components is {size!r}; it must be a whole number of at least 1, a share "
                "between 0 and 1, 'mle' or None"
            )
        make_spec((), "pca", options)  # This checks their types.
        if isinstance(self.random_state, int | np.integer):
            options["seed"] = int(self.random_state)
        elif self.random_state is not None:
            options["seed"] = check_random_state(self.random_state).randint(2**31)
        return flags(options, _KEYWORDS) + self._thread_flags()

    def _input_flags(self) -> list[str]:
        return flags(self.input_options or {}, SCHEMA.input)

    def _rows(self, X: Any) -> Any:
        if self._vector_columns and (named := NamedRows.of(X)) is not None:
            X = np.atleast_2d(named.values(vectors=self._vector_columns))
        return validate_data(self, _with_known_names(X), accept_sparse=("csr", "csc"), reset=False)

    def _save(self, X: Any, cluster: Embedded) -> str:
        rows = validate_data(self, _with_known_names(X), accept_sparse="csr", ensure_min_samples=2)
        if sparse.issparse(rows):
            path = cluster.directory / "X.npz"
            sparse.save_npz(path, rows, compressed=False)
        else:
            path = cluster.directory / "X.npy"
            np.save(path, rows)
        return str(path)

    def _transform_files(self, paths: Any) -> NDArray[Any]:
        if self._parcel is None:
            raise InvalidArgumentError("it was fitted to rows and not to files, so give it rows")
        parts = []
        with TemporaryDirectory(prefix="lowrank-") as scratch:
            cluster = Embedded(scratch, _FILE_KEYWORDS)
            stored = cluster.directory / "pca.lowrank"
            stored.write_bytes(self._parcel)
            cluster.run("import", stored)
            for number, pattern in enumerate(_arguments(paths)):
                output = cluster.directory / str(number)
                options = ["--on-workers", *self._input_flags(), *self._thread_flags()]
                cluster.run("project", "pca", pattern, "-o", output, *options)
                files = sorted(output.rglob("*.npy"), key=lambda file: str(file.with_suffix("")))
                parts += [np.load(file) for file in files]
        return np.concatenate(parts)

    def _thread_flags(self) -> list[str]:
        if self.n_jobs is None:
            return []
        return [f"--threads={self.n_jobs if self.n_jobs > 0 else effective_n_jobs(self.n_jobs)}"]
