"""The client of a lowrank server."""

import contextlib
import functools
import os
import uuid
from collections.abc import Iterator
from typing import Any, Self, Unpack, overload

from numpy.typing import NDArray

from lowrank import _credentials, _frames
from lowrank._chunked_message import read_stages
from lowrank._connection import Connection
from lowrank._errors import (
    InvalidArgumentError,
    JobError,
    LowrankError,
    code_name,
    job_error_for,
    warn,
)
from lowrank._frames import Frame, NamedRows
from lowrank._options import Path, Paths
from lowrank._results import Job, Model, ModelInfo, Worker, job_of, model_of, ref_of, worker_of
from lowrank._rows import Array, map_in_chunks
from lowrank._spec import make_spec
from lowrank.v1 import job_pb2
from lowrank.v1 import model_service_pb2 as models_pb
from lowrank.v1 import training_service_pb2 as training_pb
from lowrank.v1.keywords import TrainOptions
from lowrank.v1.projection_service_pb2 import ProjectRequest, ReconstructRequest, ScoreRequest

# Seconds for which submitting and watching wait for a server that they had reached to come back.
_RECONNECT_PATIENCE = 600.0
# Until a reply gives the width, this allows for 8,000 scores to a row.
_FIRST_ROWS = 64
_SCORE_COLUMNS = ("reconstruction_error", "t2", "log_likelihood")


def _id_of(job: Job | int) -> int:
    return job.id if isinstance(job, Job) else job


def _count(components: int | None) -> int:
    if components is not None and components < 1:
        raise InvalidArgumentError(f"components is {components}; it must be at least 1")
    return components or 0


def _features_of(rows: NamedRows, info: ModelInfo) -> NDArray[Any]:
    values = rows.values(info.feature_names, info.vector_columns)
    # An empty column does not show how long its vectors are.
    return values if len(values) or not info.vector_columns else values.reshape(0, info.n_features)


def _score_names(info: ModelInfo, count: int) -> list[str]:
    if info.method == "spectral-clustering":
        return ["cluster"]
    return [f"pc{j + 1}" for j in range(count)]


class Client:
    """A connection to one server or to its replicas. Threads may share it.

    An argument that is left out comes from the variable that the command line reads, such as
    LOWRANK_SERVER or LOWRANK_TLS_CA. `tls` alone trusts the system's authorities. `insecure` lets a
    token go beyond loopback without TLS. `timeout` is in seconds, for each request that has one
    reply.

    A `model` is "NAME" for the newest version, "NAME:3", "NAME@alias", or a ModelInfo.
    """

    def __init__(
        self,
        address: str | None = None,
        *,
        tls: bool | None = None,
        tls_ca: Path | None = None,
        tls_cert: Path | None = None,
        tls_key: Path | None = None,
        token: str | None = None,
        token_file: Path | None = None,
        insecure: bool | None = None,
        timeout: float | None = None,
    ) -> None:
        if address is None:
            address = os.environ.get("LOWRANK_SERVER") or "127.0.0.1:7411"
        if timeout is not None and not timeout > 0:
            raise InvalidArgumentError(f"timeout is {timeout}; it must be above 0, or None")
        self.address = address
        transport = _credentials.transport(tls, tls_ca, tls_cert, tls_key)
        bearer = _credentials.Bearer(token, token_file)
        if bearer.token and transport is None:
            _credentials.check_plain_token(address, insecure)
        self._rpc = Connection(address, transport, bearer, timeout)

    def close(self) -> None:
        self._rpc.channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def train(
        self,
        data: Paths = (),
        model: str | None = None,
        *,
        idempotency_key: str | None = None,
        **options: Unpack[TrainOptions],
    ) -> ModelInfo:
        """Submits a job and waits for its version. Ctrl-C cancels the job."""
        job = self.submit(data, model, idempotency_key=idempotency_key, **options)
        try:
            return self.wait(job)
        except KeyboardInterrupt:
            with contextlib.suppress(LowrankError):
                self.cancel(job)
            raise

    def submit(
        self,
        data: Paths = (),
        model: str | None = None,
        *,
        idempotency_key: str | None = None,
        **options: Unpack[TrainOptions],
    ) -> Job:
        """Starts to train on files, directories or globs below the workers' data directories.

        `files_from` is a local file that lists more of them. A repeat with the same key and options
        returns the first job.
        """
        spec, key = make_spec(data, model, options), idempotency_key or uuid.uuid4().hex
        request = training_pb.SubmitJobRequest(spec=spec, idempotency_key=key)
        reply = self._rpc.call(self._rpc.training.SubmitJob, request, _RECONNECT_PATIENCE)
        return job_of(reply.job)

    def watch(self, job: Job | int) -> Iterator[Job]:
        """Yields the job several times a second, and last as it ended, even if it failed."""
        return map(job_of, self._updates(_id_of(job)))

    def wait(self, job: Job | int) -> ModelInfo:
        """Returns the job's version and issues its warnings, or raises JobError."""
        for last in self._updates(_id_of(job)):
            if last.state == job_pb2.JOB_STATE_CANCELLED:
                raise JobError(f"job {last.id} was cancelled", "CANCELLED")
            if last.state == job_pb2.JOB_STATE_FAILED:
                error = job_of(last).error
                raise job_error_for(code_name(last.error_code), f"job {last.id} failed: {error}")
        version = model_of(last.result)
        for warning in version.warnings:
            warn(warning)
        return version

    def job(self, job: Job | int) -> Job:
        """The job as it is now."""
        request = training_pb.GetJobRequest(id=_id_of(job))
        return job_of(self._rpc.call(self._rpc.training.GetJob, request).job)

    def jobs(self) -> list[Job]:
        """Newest first."""
        pages = self._rpc.pages(self._rpc.training.ListJobs, training_pb.ListJobsRequest())
        return [job_of(job) for page in pages for job in page.jobs]

    def cancel(self, job: Job | int) -> Job:
        """Once this returns, the job publishes nothing."""
        request = training_pb.CancelJobRequest(id=_id_of(job))
        return job_of(self._rpc.call(self._rpc.training.CancelJob, request).job)

    def workers(self, *, include_absent: bool = False) -> list[Worker]:
        request = training_pb.ListWorkersRequest(include_absent=include_absent)
        pages = self._rpc.pages(self._rpc.training.ListWorkers, request)
        return [worker_of(worker) for page in pages for worker in page.workers]

    def model(self, model: Model) -> ModelInfo:
        request = models_pb.GetModelRequest(model=ref_of(model))
        return model_of(self._rpc.call(self._rpc.models.GetModel, request).info)

    def models(self, name: str | None = None) -> list[ModelInfo]:
        """Every version, or those of one name, by name and then by version."""
        pages = self._rpc.pages(self._rpc.models.ListModels, models_pb.ListModelsRequest(name=name))
        return [model_of(info) for page in pages for info in page.models]

    def set_alias(self, model: Model, alias: str, *, expect: int | None = None) -> int | None:
        """Returns the version that the alias had. With `expect` that must be it, or 0 for none."""
        request = models_pb.SetAliasRequest(
            model=ref_of(model), alias=alias, expected_version=expect
        )
        reply = self._rpc.call(self._rpc.models.SetAlias, request, patience=0)
        return reply.previous_version or None

    def delete_alias(self, model: str) -> int:
        """Removes "NAME@alias", and returns the version that it had."""
        request = models_pb.DeleteAliasRequest(model=model)
        return self._rpc.call(self._rpc.models.DeleteAlias, request, patience=0).previous_version

    def delete_model(self, model: Model) -> None:
        """Deletes one version, which must be named by its number and have no alias."""
        request = models_pb.DeleteModelRequest(model=ref_of(model))
        self._rpc.call(self._rpc.models.DeleteModel, request, patience=0)

    @overload
    def project(
        self, model: Model, rows: Frame, *, components: int | None = ..., fill_missing: bool = ...
    ) -> Frame: ...
    @overload
    def project(
        self, model: Model, rows: Array, *, components: int | None = ..., fill_missing: bool = ...
    ) -> NDArray[Any]: ...
    def project(
        self, model: Model, rows: Any, *, components: int | None = None, fill_missing: bool = False
    ) -> Any:
        """The rows' scores, or the first `components` of them, all by one version.

        `fill_missing` replaces NaN by the training mean.
        """
        request = ProjectRequest(components=_count(components), fill_missing=fill_missing)
        send = functools.partial(self._rpc.call, self._rpc.projection.Project)
        if (named := NamedRows.of(rows)) is None:
            return map_in_chunks(send, request, ref_of(model), rows, _FIRST_ROWS)
        info = self.model(model)
        values = _features_of(named, info)
        scores = map_in_chunks(send, request, info.ref, values, _FIRST_ROWS)
        return _frames.like(rows, scores, _score_names(info, scores.shape[-1]))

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
        request = ReconstructRequest(components=_count(components))
        send = functools.partial(self._rpc.call, self._rpc.projection.Reconstruct)
        # A few scores can become very wide rows.
        if (named := NamedRows.of(scores)) is None:
            return map_in_chunks(send, request, ref_of(model), scores, first_rows=1)
        info = self.model(model)
        names = _score_names(info, components or info.n_components)
        values = named.values(names if any(label in names for label in named.labels) else ())
        rows = map_in_chunks(send, request, info.ref, values, first_rows=1)
        return _frames.like(scores, rows, info.feature_names or None)

    @overload
    def score(self, model: Model, rows: Frame, *, fill_missing: bool = ...) -> Frame: ...
    @overload
    def score(self, model: Model, rows: Array, *, fill_missing: bool = ...) -> NDArray[Any]: ...
    def score(self, model: Model, rows: Any, *, fill_missing: bool = False) -> Any:
        """For each row: the squared reconstruction error, Hotelling's T² and the log-likelihood."""

        def send(request: ScoreRequest) -> object:
            reply = self._rpc.call(self._rpc.projection.Score, request)
            if reply.singular and request.rows_before == 0:
                warn("no variance is left outside the components; the likelihood is that within")
            if reply.keeps_all_components and request.rows_before == 0:
                warn(
                    f"{reply.model}:{reply.version} keeps every component, so the reconstruction "
                    "error is 0 for every row; train it with a smaller value of components, or "
                    "judge the rows by T²"
                )
            return reply

        request = ScoreRequest(fill_missing=fill_missing)
        if (named := NamedRows.of(rows)) is None:
            return map_in_chunks(send, request, ref_of(model), rows, first_rows=65536)
        info = self.model(model)
        values = _features_of(named, info)
        scores = map_in_chunks(send, request, info.ref, values, first_rows=65536)
        return _frames.like(rows, scores, _SCORE_COLUMNS)

    def to_sklearn(self, model: Model) -> Any:
        """A linear model as a fitted scikit-learn estimator, whose transform gives its scores."""
        from lowrank._sklearn.convert import estimator_of
        from lowrank._sklearn.linear_form import LinearForm

        request = models_pb.ExportModelRequest(model=ref_of(model), without_summary=True)
        parts = self._rpc.stream(self._rpc.models.ExportModel, request)
        stored = read_stages(b"".join(part.chunk for part in parts))
        version = model_of(stored.info)
        return estimator_of(LinearForm.of_model(stored, lambda rows: self.project(version, rows)))

    def _updates(self, job_id: int) -> Iterator[job_pb2.Job]:
        request = training_pb.WatchJobRequest(id=job_id)
        for update in self._rpc.follow(self._rpc.training.WatchJob, request, _RECONNECT_PATIENCE):
            yield update.job
            if update.job.state not in (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING):
                return
