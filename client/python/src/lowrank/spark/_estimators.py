"""The classes of pyspark.ml. Their parameters come from the schema of the options."""

import functools
import os
import re
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
from pyspark.ml import Estimator, Model
from pyspark.ml.functions import array_to_vector
from pyspark.ml.linalg import DenseMatrix, DenseVector
from pyspark.ml.param import Param, Params
from pyspark.ml.util import (
    DefaultParamsReadable,
    DefaultParamsReader,
    DefaultParamsWritable,
    DefaultParamsWriter,
    MLReadable,
    MLReader,
    MLWritable,
    MLWriter,
)
from pyspark.sql import functions as F

from lowrank import _native
from lowrank._errors import InvalidArgumentError, InvalidParameterError
from lowrank._native import core
from lowrank._options import SCHEMA
from lowrank._results import ModelInfo, model_of
from lowrank._spec import make_spec
from lowrank._suggestion import did_you_mean
from lowrank.spark import _rounds
from lowrank.spark._columns import column_of, features_of, holds_vectors, to_lists, to_matrix

_CHUNK_BYTES = 1 << 20
_COLUMNS = {
    "inputCol": "The column of features: vectors, or arrays of numbers",
    "outputCol": "The column to add",
}


def _parameter_of(option: str) -> str:
    return "k" if option == "components" else re.sub("_(.)", lambda x: x[1].upper(), option)


class _HasOptions(Params):  # type: ignore[misc]
    # The parameter that sets each option, and the options that the class implies.
    _keywords: ClassVar[Mapping[str, str]]
    _fixed: ClassVar[Mapping[str, Any]]

    def __init__(self, **values: Any) -> None:
        super().__init__()
        clusters = self._fixed["method"] == "spectral-clustering"
        self._setDefault(inputCol="features", outputCol="prediction" if clusters else "scores")
        if self.hasParam("labelCol"):
            self._setDefault(labelCol="label")
        self.setParams(**values)

    def setParams(self, **values: Any) -> Any:
        known = [param.name for param in self.params]
        for name in sorted(values.keys() - known):
            raise InvalidParameterError(
                f"{type(self).__name__} has no parameter {name!r}"
                + did_you_mean(name, [*known, *self._keywords]).replace("'components'", "'k'")
            )
        plain = {name: x.item() if isinstance(x, np.generic) else x for name, x in values.items()}
        return self._set(**plain)

    def _value(self, name: str) -> Any:
        return self.getOrDefault(name) if self.hasParam(name) and self.isDefined(name) else None

    def _features(self, dataset: Any) -> Any:
        features = features_of(dataset, self._value("inputCol"))
        if (output := self._value("outputCol")) in dataset.columns:
            raise InvalidArgumentError(
                f"the column {output!r} exists already; set another outputCol"
            )
        return features


class _Estimator(Estimator, _HasOptions, DefaultParamsReadable, DefaultParamsWritable):  # type: ignore[misc]
    _model_class: ClassVar[Any]

    def _fit(self, dataset: Any) -> Any:
        options = {name: self._value(keyword) for name, keyword in self._keywords.items()}
        weight, label = options.pop("weight", None), options.pop("label", None)
        spec = make_spec((), self._fixed["method"], {**options, **self._fixed}, self._keywords)
        columns = {"features": self._features(dataset)}
        if "label" in self._keywords:
            columns["label"] = column_of(dataset, "labelCol", label).cast("string")
        if weight:
            columns["weight"] = column_of(dataset, "weightCol", weight).cast("double")
        frame = dataset.select(*(column.alias(name) for name, column in columns.items()))
        if weight:
            frame = frame.where(~frame["weight"].eqNullSafe(0))
        are_vectors = holds_vectors(dataset, self._value("inputCol"))
        with _native.errors(self._keywords):
            fitted = _rounds.fit(frame, are_vectors, spec.SerializeToString(), self._keywords)
        _native.issue_warnings(_native.info_of(fitted), self._keywords)
        model = self._copyValues(self._model_class())
        model._fitted = fitted
        return model


def _project(fitted: "core.Model", gives_clusters: bool, features: Any) -> Any:
    """A null row has a null result."""
    rows = to_matrix(features.drop_null(), fitted.input_width)
    scores = _native.apply(fitted, rows, threads=1)
    result = pa.array(scores[:, 0].astype(np.int32)) if gives_clusters else to_lists(scores)
    if not features.null_count:
        return result
    is_null = np.asarray(features.is_null())
    return result.take(pa.array(np.cumsum(~is_null) - 1, mask=is_null))


class _Model(Model, _HasOptions, MLReadable, MLWritable):  # type: ignore[misc]
    _fitted: "core.Model"

    @property
    def info(self) -> ModelInfo:
        """What the fit reports, as Client.model gives it."""
        return model_of(_native.info_of(self._fitted))

    @property
    def pc(self) -> Any:
        """For a linear method: the components, as columns."""
        with _native.errors({}):
            components = _native.full_arrays(self._fitted)[0]
        return DenseMatrix(*components.T.shape, components.ravel())

    @property
    def explainedVariance(self) -> Any:
        """Each component's share of the variance."""
        return DenseVector(_native.info_of(self._fitted).spectrum.explained_variance_ratio)

    def write(self) -> Any:
        return _Writer(self)

    @classmethod
    def read(cls) -> Any:
        return _Reader(cls)

    def _transform(self, dataset: Any) -> Any:
        name, fitted = self._value("inputCol"), self._fitted
        features, kind = self._features(dataset), dataset.schema[name].dataType.simpleString()
        gives_clusters = _native.info_of(fitted).HasField("clustering")
        result_type = (
            "int" if gives_clusters else kind if kind == "array<float>" else "array<double>"
        )

        def project(column: pa.Array) -> pa.Array:
            return _project(fitted, gives_clusters, column)

        scores = F.arrow_udf(project, result_type)(features)
        if holds_vectors(dataset, name) and not gives_clusters:
            scores = F.when(features.isNotNull(), array_to_vector(scores))
        return dataset.withColumn(self._value("outputCol"), scores)

    def _export(self) -> bytes:
        return self._fitted.export()


class _Writer(MLWriter):  # type: ignore[misc]
    """Beside Spark's metadata, a .lowrank file in the rows of a Parquet table."""

    def __init__(self, model: _Model) -> None:
        super().__init__()
        self._model = model

    def saveImpl(self, path: str) -> None:
        DefaultParamsWriter.saveMetadata(self._model, path, self.sparkSession)
        content = self._model._export()
        chunks = [
            (at, content[at : at + _CHUNK_BYTES]) for at in range(0, len(content), _CHUNK_BYTES)
        ]
        table = self.sparkSession.createDataFrame(chunks, "offset long, chunk binary")
        table.write.parquet(os.path.join(path, "data"))


class _Reader(MLReader):  # type: ignore[misc]
    def __init__(self, cls: Any) -> None:
        super().__init__()
        self._cls = cls

    def load(self, path: str) -> Any:
        name = f"{self._cls.__module__}.{self._cls.__name__}"
        metadata = DefaultParamsReader.loadMetadata(path, self.sparkSession, name)
        model = self._cls()._resetUid(metadata["uid"])
        DefaultParamsReader.getAndSetParams(model, metadata)
        chunks = sorted(self.sparkSession.read.parquet(os.path.join(path, "data")).collect())
        with _native.errors({}):
            model._fitted = core.Model.parse(b"".join(chunk for _, chunk in chunks))
        return model


def _getter(self: Any, name: str) -> Any:
    return self._value(name)


def _setter(self: Any, value: Any, name: str) -> Any:
    return self.setParams(**{name: value})


def make_classes(name: str, fixed: Mapping[str, Any]) -> tuple[type, type]:
    """An estimator and its model. `fixed` has the method, and any options that the name implies."""
    method = fixed["method"]
    own = SCHEMA.below(SCHEMA.methods[method].name)
    options = [each.name for each in own if each.applies_to(method) and each.name not in fixed]
    keywords = {option: _parameter_of(option) for option in [*options, "seed"]}
    keywords |= {"weight": "weightCol", "missing": "missing"} | (
        {"label": "labelCol"} if method == "lda" else {}
    )
    helps = {
        keyword: next(each.rules.help for each in SCHEMA.by_name[option] if each.rules.help)
        for option, keyword in keywords.items()
    }
    members: dict[str, Any] = {
        "__module__": "lowrank.spark",
        "_keywords": keywords,
        "_fixed": fixed,
    }
    for parameter, text in (_COLUMNS | helps).items():
        title = parameter[0].upper() + parameter[1:]
        members[parameter] = Param(Params._dummy(), parameter, text)
        members[f"get{title}"] = functools.partialmethod(_getter, name=parameter)
        members[f"set{title}"] = functools.partialmethod(_setter, name=parameter)
    model = type(f"{name}Model", (_Model,), members | {"__doc__": f"A fitted {name}."})
    doc = f"Trains the method {method}. explainParams() describes its parameters."
    return type(name, (_Estimator,), members | {"__doc__": doc, "_model_class": model}), model
