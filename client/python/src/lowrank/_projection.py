"""The client's calls that send rows through a model."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from lowrank import _frames
from lowrank._errors import InvalidArgumentError, LowrankError, warn
from lowrank._frames import Frame, NamedRows
from lowrank._levels import decode_array, encode_array
from lowrank._registry import RegistryCalls
from lowrank._results import Model, ModelInfo, ref_of
from lowrank._rows import Array, DenseRows, map_in_chunks
from lowrank._tables import is_frame
from lowrank.v1 import projection_service_pb2 as pb

# Until a reply gives the width, this allows for 8,000 scores to a row.
_FIRST_ROWS = 64
_SCORE_COLUMNS = ("reconstruction_error", "t2", "log_likelihood")
_FLAG_COLUMNS = ("t2_outlier", "q_outlier")

Missing = Literal["mean", "em"]
Send = Callable[[Any], Any]


class MissingOptions(TypedDict, total=False):
    missing: Missing | None
    fill_missing: bool


class ProjectKeywords(MissingOptions, total=False):
    components: int | None


class ScoreKeywords(MissingOptions, total=False):
    alpha: float | None
    contributions: int | None


class ControlLimits(NamedTuple):
    t2: float
    q: float


class _HasLevelsError(Exception):
    pass


def count_of(name: str, count: int | None) -> int:
    if count is not None and count < 1:
        raise InvalidArgumentError(f"{name} is {count}; it must be at least 1")
    return count or 0


def _missing_fields(missing: Missing | None, fill_missing: bool = False) -> dict[str, Any]:
    if missing not in (None, "mean", "em"):
        raise InvalidArgumentError(f"missing is {missing!r}; it must be one of mean, em")
    if fill_missing and missing == "em":
        raise InvalidArgumentError("give fill_missing or missing='em', but not both")
    return {"fill_missing": fill_missing or missing == "mean", "estimate_missing": missing == "em"}


def _features_of(rows: NamedRows, info: ModelInfo) -> NDArray[Any]:
    rows.categorical = info.proto.categorical
    values = rows.values(info.feature_names, info.vector_columns)
    # An empty column does not show how long its vectors are.
    return values if len(values) or not info.vector_columns else values.reshape(0, info.n_features)


def _score_names(info: ModelInfo, count: int) -> list[str]:
    if info.method == "spectral-clustering":
        return ["cluster"]
    return [f"pc{j + 1}" for j in range(count)]


def _warn_of_scores(reply: pb.ScoreResponse) -> None:
    if reply.singular:
        warn("no variance is left outside the components; the likelihood is that within")
    if reply.keeps_all_components:
        warn(
            f"{reply.model}:{reply.version} keeps every component, so the reconstruction "
            "error is 0 for every row; train it with a smaller value of components, or "
            "judge the rows by T²"
        )


class ProjectionCalls(RegistryCalls):
    # Versions that are known to have no categorical feature.
    _without_levels: set[str]

    @overload
    def project(self, model: Model, rows: Frame, **options: Unpack[ProjectKeywords]) -> Frame: ...
    @overload
    def project(
        self, model: Model, rows: Array, **options: Unpack[ProjectKeywords]
    ) -> NDArray[Any]: ...
    def project(
        self,
        model: Model,
        rows: Any,
        *,
        components: int | None = None,
        missing: Missing | None = None,
        fill_missing: bool = False,
    ) -> Any:
        """The rows' scores, or the first `components` of them, all by one version.

        With `missing="em"` a row with NaN is judged by its other cells. "mean", or `fill_missing`,
        replaces NaN by the training mean.
        """
        request = pb.ProjectRequest(
            components=count_of("components", components), **_missing_fields(missing, fill_missing)
        )
        send = functools.partial(self._rpc.call_with_rows, self._rpc.projection.Project)
        scores, info = self._map_features(send, request, model, rows, _FIRST_ROWS)
        return _frames.like(rows, scores, _score_names(info, scores.shape[-1]) if info else None)

    @overload
    def reconstruct(
        self, model: Model, scores: Frame, *, components: int | None = ...
    ) -> Frame: ...
    @overload
    def reconstruct(
        self, model: Model, scores: Array, *, components: int | None = ...
    ) -> NDArray[Any]: ...
    def reconstruct(self, model: Model, scores: Any, *, components: int | None = None) -> Any:
        """Turns scores back into features. With `components` they are the first so many."""
        request = pb.ReconstructRequest(components=count_of("components", components))
        send = functools.partial(self._rpc.call_with_rows, self._rpc.projection.Reconstruct)
        # A few scores can become very wide rows.
        if (named := NamedRows.of(scores)) is None:
            with contextlib.suppress(_HasLevelsError):
                return map_in_chunks(self._unless_levels(send), request, ref_of(model), scores, 1)
        info, values = self.model(model), scores
        if named is not None:
            names = _score_names(info, components or info.n_components)
            values = named.values(names if any(label in names for label in named.labels) else ())
        rows = map_in_chunks(send, request, info.ref, values, first_rows=1)
        rows = decode_array(rows, info.proto.categorical)
        return _frames.like(scores, rows, info.feature_names or None)

    @overload
    def impute(self, model: Model, rows: Frame, *, missing: Missing = ...) -> Frame: ...
    @overload
    def impute(self, model: Model, rows: Array, *, missing: Missing = ...) -> NDArray[Any]: ...
    def impute(self, model: Model, rows: Any, *, missing: Missing = "em") -> Any:
        """The model's features, with each missing value estimated from the row's other cells."""
        request = pb.ImputeRequest(fill_missing=_missing_fields(missing)["fill_missing"])
        send = functools.partial(self._rpc.call_with_rows, self._rpc.projection.Impute)
        filled, info = self._map_features(send, request, model, rows, first_rows=1)
        if info is None:
            return filled
        filled = decode_array(filled, info.proto.categorical)
        return _frames.like(rows, filled, info.feature_names or None)

    @overload
    def score(self, model: Model, rows: Frame, **options: Unpack[ScoreKeywords]) -> Frame: ...
    @overload
    def score(
        self, model: Model, rows: Array, **options: Unpack[ScoreKeywords]
    ) -> NDArray[Any]: ...
    def score(
        self,
        model: Model,
        rows: Any,
        *,
        alpha: float | None = None,
        contributions: int | None = None,
        missing: Missing | None = None,
        fill_missing: bool = False,
    ) -> Any:
        """For each row: the squared reconstruction error, Hotelling's T² and the log-likelihood.

        `alpha` adds whether T² and the error pass their control limits. Each of the `contributions`
        adds a feature and its squared z-score. An array has the feature's index for its name.
        """
        count = count_of("contributions", contributions)
        names: dict[int, str] = {}

        def send(request: pb.ScoreRequest) -> object:
            reply = self._rpc.call_with_rows(self._rpc.projection.Score, request)
            if request.rows_before == 0:
                _warn_of_scores(reply)
            names.update(reply.feature_names)
            return reply

        fields = _missing_fields(missing, fill_missing)
        request = pb.ScoreRequest(alpha=alpha, contributions=count, **fields)
        scores = self._map_features(send, request, model, rows, 65536 // (1 + count))[0]
        if not is_frame(rows):
            return scores
        columns = [*_SCORE_COLUMNS, *_FLAG_COLUMNS * (alpha is not None)]
        if scores.shape[-1] > len(_SCORE_COLUMNS):
            numbers, scores = scores, scores.astype(object)
            flags = slice(len(_SCORE_COLUMNS), len(columns))
            scores[:, flags] = numbers[:, flags] != 0
            for rank in range(1, count + 1):
                scores[:, len(columns)] = [names.get(int(j)) for j in numbers[:, len(columns)]]
                columns += [f"feature_{rank}", f"contribution_{rank}"]
        return _frames.like(rows, scores, columns)

    def control_limits(self, model: Model, alpha: float) -> ControlLimits:
        """The values of T² and of the squared error that this share of healthy rows pass."""
        info = self.model(model)
        request = pb.ScoreRequest(model=info.ref, alpha=alpha)
        request.rows.CopyFrom(DenseRows(np.empty((0, info.n_features))).encode(0, 0))
        reply = self._rpc.call(self._rpc.projection.Score, request)
        return ControlLimits(reply.t2_limit, reply.q_limit)

    def _map_features(
        self, send: Send, request: Any, model: Model, rows: Any, first_rows: int
    ) -> tuple[NDArray[Any], ModelInfo | None]:
        """Asks for the version's description only if names or levels call for it."""
        if (named := NamedRows.of(rows)) is not None:
            info = self.model(model)
            values = _features_of(named, info)
            return map_in_chunks(send, request, info.ref, values, first_rows), info
        try:
            plain = self._unless_levels(send)
            return map_in_chunks(plain, request, ref_of(model), rows, first_rows), None
        except _HasLevelsError:
            pass
        except InvalidArgumentError as error:
            try:
                has_levels = self._has_levels(ref_of(model))
            except LowrankError:
                has_levels = False
            if not has_levels:
                raise error
        info = self.model(model)
        values = encode_array(rows, info.proto.categorical)
        return map_in_chunks(send, request, info.ref, values, first_rows), info

    def _unless_levels(self, send: Send) -> Send:
        """An array holds levels, which the server would take for their indices."""

        def checked(request: Any) -> Any:
            reply = send(request)
            if self._has_levels(f"{reply.model}:{reply.version}"):
                raise _HasLevelsError
            return reply

        return checked

    def _has_levels(self, model: str) -> bool:
        if model in self._without_levels:
            return False
        info = self.model(model)
        if not info.levels:
            self._without_levels.add(info.ref)
        return bool(info.levels)
