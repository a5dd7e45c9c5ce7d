"""The client of a lowrank server."""

import contextlib
import io
import itertools
import json
import os
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, Literal, Self, Unpack

from lowrank import _credentials
from lowrank._chunked_message import read_model
from lowrank._connection import Connection
from lowrank._errors import (
    InvalidArgumentError,
    InvalidParameterError,
    JobError,
    LowrankError,
    NotFoundError,
    StorageError,
    code_name,
    error_for,
    job_error_for,
    warn,
)
from lowrank._options import Column, Path, Paths, ScoreType, as_list, path_list
from lowrank._program import as_argument, run_program
from lowrank._projection import ProjectionCalls, count_of
from lowrank._results import (
    Job,
    Model,
    ModelDiff,
    ModelInfo,
    Worker,
    diff_of,
    job_of,
    model_of,
    ref_of,
    worker_of,
)
from lowrank._spec import make_projection_spec, make_spec, set_output_types
from lowrank.v1 import job_pb2
from lowrank.v1 import model_service_pb2 as models_pb
from lowrank.v1 import training_service_pb2 as training_pb
from lowrank.v1.keywords import ProjectOptions, TrainOptions
from lowrank.v1.spec_pb2 import JobSpec

# Seconds for which submitting and watching wait for a server that they had reached to come back.
_RECONNECT_PATIENCE = 600.0
_CHUNK_BYTES = 1 << 20  # Of a model's file.


def _id_of(job: Job | int) -> int:
    return job.id if isinstance(job, Job) else job


class Client(ProjectionCalls):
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
        self._bearer = bearer
        self._without_levels = set()
        self._variables = _credentials.variables(tls, tls_ca, tls_cert, tls_key, insecure)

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
        return self._finish(self.submit(data, model, idempotency_key=idempotency_key, **options))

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
        return self._submit(make_spec(data, model, options), idempotency_key)

    def project_files(
        self,
        model: Model,
        data: Paths = (),
        *,
        output_dir: Path,
        components: int | None = None,
        output_format: Literal["npy", "parquet", "csv"] = "npy",
        output_dtype: ScoreType | None = None,
        keep: Column | Sequence[Column] = (),
        outlier_scores: bool = False,
        alpha: float | None = None,
        contributions: int | None = None,
        **options: Unpack[ProjectOptions],
    ) -> ModelInfo:
        """Has each worker project its own files into `output_dir`, below its data directory.

        `keep` names columns to copy beside the scores. With `outlier_scores` the files get what
        `score` gives for that `alpha` and `contributions`. Returns the version that was applied,
        whose n_samples counts the rows.
        """
        spec = make_projection_spec(data, ref_of(model), options)
        spec.project.output_dir = os.fspath(output_dir)
        spec.project.components = count_of("components", components)
        spec.project.contributions = count_of("contributions", contributions)
        if alpha is not None:
            spec.project.alpha = alpha
        spec.project.keep.extend(map(str, as_list(keep)))
        spec.project.outlier_scores = outlier_scores
        set_output_types(spec, output_format, output_dtype)
        return self._finish(self._submit(spec, None))

    def evaluate(
        self,
        model: Model,
        data: Paths,
        *,
        components: int | Sequence[int] = (),
        against: Model | None = None,
        metric: Literal["euclidean", "cosine"] | None = None,
        output_dtype: ScoreType | None = None,
        where: str | Sequence[str] = (),
    ) -> dict[str, Any]:
        """What `lowrank evaluate --json` gives for files that this machine can read."""
        given = {
            "components": ",".join(map(str, as_list(components))),
            "against": against and ref_of(against),
            "metric": metric,
            "output-dtype": output_dtype,
        }
        flags = [f"--{name}={value}" for name, value in given.items() if value]
        flags += [f"--where={each}" for each in as_list(where)]
        found: dict[str, Any] = self._run("evaluate", *flags, "--", ref_of(model), *path_list(data))
        return found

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

    def diff(self, first: Model, second: Model) -> ModelDiff:
        """Compares the axes, means and variances of two versions."""
        return diff_of(self._run("models", "diff", "--", ref_of(first), ref_of(second)))

    def export_model(
        self,
        model: Model,
        path: Path,
        *,
        dtype: Literal["float32", "float64"] | None = None,
        summary: bool = True,
    ) -> None:
        """Writes a .npz, .csv, .onnx or .lowrank file.

        `dtype` is for ONNX, and `summary` for the last.
        """
        flags = [f"--dtype={dtype}"] * bool(dtype) + ["--no-summary"] * (not summary)
        self._run("export", f"--output={as_argument(path)}", *flags, "--", ref_of(model))

    def import_model(self, path: Path, name: str | None = None) -> ModelInfo:
        """Stores a .lowrank file as the next version of `name`, or of the name that it had."""
        try:
            file = open(path, "rb")
        except OSError as error:
            kind = NotFoundError if isinstance(error, FileNotFoundError) else StorageError
            raise kind(f"{os.fspath(path)}: {error.strerror}") from None
        try:
            with file:
                return self._upload(file, name)
        except InvalidArgumentError as error:
            raise InvalidArgumentError(f"{os.fspath(path)}: {error}", error.code) from None

    def backup(self, directory: Path) -> None:
        """Copies every version and job into a new directory, which a server can start from."""
        self._run("backup", as_argument(directory))

    def publish(self, estimator: Any, name: str) -> ModelInfo:
        """Stores one of this package's fitted estimators as the next version of `name`."""
        if not hasattr(estimator, "_export"):
            raise InvalidParameterError(
                f"a {type(estimator).__module__}.{type(estimator).__name__} cannot be published; "
                "give an estimator of lowrank, lowrank.dask or lowrank.spark"
            )
        if not name:
            raise InvalidArgumentError("name is required; give the model a name")
        return self._upload(io.BytesIO(estimator._export()), name)

    def load(self, model: Model) -> Any:
        """A stored version as one of this package's fitted estimators."""
        from lowrank._sklearn.stored import estimator_of

        return estimator_of(self._download(model))

    def to_sklearn(self, model: Model) -> Any:
        """A linear model as a fitted scikit-learn estimator, whose transform gives its scores."""
        from lowrank._sklearn.convert import estimator_of
        from lowrank._sklearn.linear_form import LinearForm

        stored = read_model(self._download(model))
        version = model_of(stored.info)
        return estimator_of(LinearForm.of_model(stored, lambda rows: self.project(version, rows)))

    def _submit(self, spec: JobSpec, idempotency_key: str | None) -> Job:
        key = idempotency_key or uuid.uuid4().hex
        request = training_pb.SubmitJobRequest(spec=spec, idempotency_key=key)
        reply = self._rpc.call(
            self._rpc.training.SubmitJob, request, _RECONNECT_PATIENCE, spec.wait_seconds
        )
        return job_of(reply.job)

    def _finish(self, job: Job) -> ModelInfo:
        try:
            return self.wait(job)
        except KeyboardInterrupt:
            with contextlib.suppress(LowrankError):
                self.cancel(job)
            raise

    def _download(self, model: Model) -> bytes:
        request = models_pb.ExportModelRequest(model=ref_of(model), without_summary=True)
        return b"".join(x.chunk for x in self._rpc.stream(self._rpc.models.ExportModel, request))

    def _upload(self, file: BinaryIO, name: str | None) -> ModelInfo:
        chunks = itertools.chain(
            [file.read(_CHUNK_BYTES)], iter(lambda: file.read(_CHUNK_BYTES), b"")
        )
        requests = (models_pb.ImportModelRequest(name=name, chunk=chunk) for chunk in chunks)
        return model_of(self._rpc.upload(self._rpc.models.ImportModel, requests).info)

    def _run(self, *arguments: str) -> Any:
        """The JSON of a command that does its work on this side of the connection."""
        variables = self._variables | {"LOWRANK_SERVER": self.address}
        with tempfile.NamedTemporaryFile("w", prefix="lowrank-") as token:
            if self._bearer.metadata():
                print(self._bearer.token, file=token, flush=True)
                variables["LOWRANK_TOKEN_FILE"] = token.name
            outcome = run_program(["--json", *arguments], variables, {})
        if outcome.error is not None:
            raise error_for(outcome.code or "UNKNOWN", outcome.error)
        return json.loads(outcome.output)

    def _updates(self, job_id: int) -> Iterator[job_pb2.Job]:
        request = training_pb.WatchJobRequest(id=job_id)
        for update in self._rpc.follow(self._rpc.training.WatchJob, request, _RECONNECT_PATIENCE):
            yield update.job
            if update.job.state not in (job_pb2.JOB_STATE_QUEUED, job_pb2.JOB_STATE_RUNNING):
                return
