"""Linear discriminant analysis, as a transformer and as a classifier."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.utils import column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from lowrank import _native
from lowrank._chunked_message import read_model
from lowrank._errors import InvalidArgumentError, InvalidParameterError, warn
from lowrank._native import core
from lowrank._sklearn.base import Transformer
from lowrank._sklearn.data import Block, Data, Labels
from lowrank._sklearn.linear_form import Floats
from lowrank._sklearn.parameters import one_of, option, whole_number
from lowrank._tensor import decode, encode
from lowrank.v1.model_pb2 import ModelInfo


def _class_names(classes: NDArray[Any]) -> list[str]:
    """Their text, unless the core would take two for one, as it does "1" and "1.0"."""
    names = [core.class_name(str(label).encode(errors="replace").decode()) for label in classes]
    return names if len(set(names)) == len(names) else [str(code) for code in range(len(names))]


def _classes_named(names: list[str]) -> NDArray[Any]:
    """A stored model has only the text of its labels."""
    if sorted(names) == ["false", "true"]:
        return np.array([name == "true" for name in names])
    are_whole = all(name.lstrip("-").isdecimal() and str(int(name)) == name for name in names)
    return np.array(names).astype(int if are_whole else str)


@dataclass(eq=False, repr=False)
class LinearDiscriminantAnalysis(ClassifierMixin, Transformer):  # type: ignore[misc]
    """As scikit-learn's. Every solver takes sparse rows and `shrinkage`."""

    solver: str = one_of("svd", "lsqr", "eigen")
    shrinkage: float | Literal["auto"] | None = option("shrinkage", None)
    priors: ArrayLike | None = None
    n_components: int | None = None
    store_covariance: bool = one_of(False)
    tol: float = one_of(1e-4)
    covariance_estimator: None = one_of(None)

    classes_: NDArray[Any] = field(init=False)
    priors_: Floats = field(init=False)
    means_: Floats = field(init=False)
    xbar_: Floats = field(init=False)
    scalings_: Floats = field(init=False)
    explained_variance_ratio_: Floats = field(init=False)
    coef_: Floats = field(init=False)
    intercept_: Floats = field(init=False)

    _method = "lda"
    _more_keywords: ClassVar[Mapping[str, str]] = {"components": "n_components"}

    def fit(self, X: Any, y: Any) -> Self:  # type: ignore[override]
        """y has the class of each row."""
        return super().fit(X, y)

    def decision_function(self, X: Any) -> Any:
        """Each class's log posterior, up to a constant. For two classes, their difference."""
        return self._data(X, "features").map(self._decide)

    def predict(self, X: Any) -> Any:
        return self._data(X, "features").map(self._predict)

    def predict_proba(self, X: Any) -> Any:
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Any:
        return self._data(X, "features").map(self._log_posteriors)

    def _decide(self, block: Block) -> Any:
        # The mean comes off before the product, as everywhere, and so out of the intercept.
        ones = np.ones(self.n_features_in_), np.ones(len(self.coef_))
        scores = block.apply(core.Model.affine(self.xbar_, ones[0], self.coef_, ones[1]))
        scores += self._offsets
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def _log_posteriors(self, block: Block) -> Any:
        scores = self._decide(block)
        if scores.ndim == 1:
            scores = np.column_stack([np.zeros_like(scores), scores])
        return special.log_softmax(scores, axis=1) if len(scores) else scores

    def _predict(self, block: Block) -> Any:
        scores = self._decide(block)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    def _fit(self, data: Data, y: Any) -> None:
        if y is None:
            raise InvalidArgumentError(
                f"{type(self).__name__} requires y to be passed, but the target y is None"
            )
        labels = column_or_1d(np.asarray(y), warn=True)
        check_classification_targets(labels)
        if len(labels) != data.count():
            raise InvalidArgumentError(f"X has {data.count()} rows, and y has {len(labels)} labels")
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise InvalidArgumentError("y has only one class, and LDA needs two or more")
        self._names = _class_names(classes)
        self.classes_, data.labels = classes, Labels(codes.astype(np.int64), self._names)
        self._train(data)

    def _adopt(self, model: "core.Model", info: ModelInfo) -> None:
        """The model has every axis, since the classifier needs them, and the rows' own priors."""
        is_loaded = not hasattr(self, "classes_")
        if is_loaded:
            self._names = list(info.lda.classes)
            self.classes_ = _classes_named(self._names)
        places = {name: place for place, name in enumerate(info.lda.classes)}
        order = [places[name] for name in self._names]
        stored = read_model(model.export())
        sizes = np.array(info.lda.sizes, np.float64)[order]
        self.means_, self.priors_ = decode(stored.class_means)[order], self._priors(sizes)

        axes, mean, scale, gain, _ = model.linear_arrays()
        # scikit-learn divides the covariance by n, and the core by n less the classes.
        factor = 1 if is_loaded else np.sqrt(sizes.sum() / (sizes.sum() - len(sizes)))
        self.xbar_, self.scalings_ = mean, factor * (axes * gain[:, np.newaxis] / scale).T
        values = np.square(factor * np.array(info.spectrum.singular_values))
        ratios = np.array(info.spectrum.explained_variance_ratio)
        if self.priors is not None:
            self.xbar_ = self.priors_ @ self.means_
            between = np.sqrt(sizes.sum() * self.priors_)[:, np.newaxis] * (
                self.means_ - self.xbar_
            )
            _, lengths, rotation = np.linalg.svd(between @ self.scalings_, full_matrices=False)
            self.scalings_, values = self.scalings_ @ rotation.T, lengths**2
            ratios = values / (values.sum() or 1)
        self._set_classifier()
        count = self._count(len(values))
        self.explained_variance_ratio_ = ratios[:count]
        self._model = model if is_loaded else self._with_axes(stored, values[:count])

    def _priors(self, sizes: Floats) -> Floats:
        priors = sizes if self.priors is None else np.asarray(self.priors, np.float64)
        if (
            priors.shape != sizes.shape
            or not (np.isfinite(priors) & (priors >= 0)).all()
            or not priors.any()
        ):
            raise InvalidParameterError(
                f"priors must be {len(sizes)} non-negative numbers, one for each class"
            )
        if self.priors is not None and abs(priors.sum() - 1) > 1e-5:
            warn("the priors do not sum to 1, and were scaled to do so")
        return np.asarray(priors / priors.sum())

    def _count(self, available: int) -> int:
        if self.n_components is None:
            return available
        limit = min(len(self.classes_) - 1, self.n_features_in_)
        if whole_number("n_components", self.n_components, 1) > limit:
            raise InvalidParameterError(
                f"n_components is {self.n_components}, and cannot be larger than "
                f"min(n_features, n_classes - 1) = {limit}"
            )
        return min(self.n_components, available)

    def _set_classifier(self) -> None:
        """Bayes' rule for Gaussian classes with one covariance, which is I among the scores."""
        centroids = (self.means_ - self.xbar_) @ self.scalings_
        coef = centroids @ self.scalings_.T
        with np.errstate(divide="ignore"):
            offsets = np.log(self.priors_) - np.sum(centroids**2, axis=1) / 2
        if len(centroids) == 2:
            coef, offsets = np.diff(coef, axis=0), np.diff(offsets)
        self.coef_, self.intercept_, self._offsets = coef, offsets - coef @ self.xbar_, offsets

    def _with_axes(self, stored: Any, values: Floats) -> "core.Model":
        """The model with our first axes, along which the classes' means have those squares."""
        count, stage, info = len(values), stored.stages[0].affine, stored.info
        weights = self.scalings_[:, :count].T * decode(stage.scale)
        gain = np.linalg.norm(weights, axis=1)
        for tensor, array in (
            (stage.mean, self.xbar_),
            (stage.gain, gain),
            (stage.components, weights / gain[:, np.newaxis]),
        ):
            tensor.CopyFrom(encode(array))
        info.n_components = count
        info.spectrum.singular_values[:] = np.sqrt(values)
        info.spectrum.explained_variance[:] = values / (info.n_samples - 1)
        info.spectrum.explained_variance_ratio[:] = self.explained_variance_ratio_
        with _native.errors({}):
            return core.Model.from_proto(stored.SerializeToString())
