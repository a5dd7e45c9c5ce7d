"""Errors and warnings name options as the Python caller gives them."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import lowrank
import numpy as np
import pytest
from google.protobuf.json_format import MessageToDict
from harness import BIN
from lowrank._diagnostics import spell
from lowrank._results import job_of
from lowrank.v1 import job_pb2
from lowrank.v1.diagnostic_pb2 import Diagnostic, StatusDetails
from reference import B


def phrase(text):
    """Back quotes mark a reference, as `name` or `name=value`."""
    spans = []
    for place, part in enumerate(text.split("`")):
        name, _, value = part.partition("=")
        spans.append({"option": name, "text": value} if place % 2 else {"text": part})
    return {"spans": spans}


def diagnostic(cause, *cures, places=()):
    return Diagnostic(places=map(phrase, places), cause=phrase(cause), cures=map(phrase, cures))


@pytest.mark.parametrize(
    ("reference", "spelled"),
    [
        ("variance", "variance"),
        ("components=4", "components=4"),
        ("components=mle", 'components="mle"'),
        ("components=N", "components=N"),
        ("min_dist=0.5", "min_dist=0.5"),
        ("exclude=id,when", 'exclude=["id", "when"]'),
        ("exclude=ID", 'exclude=["ID"]'),
        ("label=COLUMN", "label=COLUMN"),
        ('label=größe "2"', r'label="größe \"2\""'),
        ("mode=randomized", 'mode="randomized"'),
        ("method=mds", 'method="mds"'),
        ("center=false", "center=False"),
        ("model=other", 'model="other"'),
        ("data_dir", "--data-dir"),
    ],
)
def test_a_reference_is_spelled_as_a_keyword(reference, spelled):
    assert spell(diagnostic(f"see `{reference}`"), "text") == f"see {spelled}"


def test_a_cure_that_the_caller_cannot_follow_is_left_out():
    cures = "give `keep=id` and `exclude`", "correct it", "give `missing=mean`"
    whole = diagnostic("it is empty", *cures, places=["a.csv", "`keep`"])
    assert spell(whole, "") == 'a.csv: --keep: it is empty; correct it, or give missing="mean"'
    assert spell(diagnostic("it is empty", cures[0]), "") == "it is empty"


def test_a_jobs_error_and_warnings_are_spelled_if_they_have_diagnostics():
    job = job_pb2.Job(state="JOB_STATE_FAILED", error="give -k 2", result={"warnings": ["-k 3"]})
    assert (job_of(job).error, job_of(job).result.warnings) == ("give -k 2", ("-k 3",))
    job.diagnostic.CopyFrom(diagnostic("give `components=2`"))
    job.result.diagnostics.append(diagnostic("`components=3`"))
    assert (job_of(job).error, job_of(job).result.warnings) == (
        "give components=2",
        ("components=3",),
    )


MISSING = diagnostic("a value is missing", "give `missing=mean`", "set `fill_missing=true`")
DETAILS = StatusDetails(detail={"value": MISSING}).SerializeToString()


@pytest.mark.parametrize(
    ("trailer", "in_training", "in_projection"),
    [
        (DETAILS, 'missing; give missing="mean"$', "missing; set fill_missing=True$"),
        (None, "^as --flags$", "^as --flags$"),
        (b"\xff", "^as --flags$", "^as --flags$"),
    ],
)
def test_a_failed_call_names_the_options_of_that_call(trailer, in_training, in_projection):
    def refuse(request, context):
        context.set_trailing_metadata([("grpc-status-details-bin", trailer)] if trailer else [])
        context.abort(grpc.StatusCode.INVALID_ARGUMENT, "as --flags")

    class Refusing(grpc.GenericRpcHandler):
        def service(self, call):
            return grpc.unary_unary_rpc_method_handler(refuse)

    server = grpc.server(ThreadPoolExecutor(1), [Refusing()])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        with lowrank.Client(f"127.0.0.1:{port}") as client:
            with pytest.raises(lowrank.InvalidArgumentError, match=in_training):
                client.train("a.npy", "m")
            with pytest.raises(lowrank.InvalidArgumentError, match=in_projection):
                client.project("m", B)
    finally:
        server.stop(None)


@pytest.fixture
def failure(tmp_path, monkeypatch, pure_package):
    """What PCA.fit raises if the program prints some lines and exits with a status."""

    def fit(data, status, *lines):
        program = tmp_path / "lowrank"
        text = "".join(f"{line}\n" for line in lines)
        program.write_text(
            f"#!{sys.executable}\nimport sys\nsys.stderr.write({text!r})\nsys.exit({status})\n"
        )
        program.chmod(0o700)
        monkeypatch.setenv("LOWRANK_BIN", str(program))
        with pytest.raises(lowrank.LowrankError) as raised:
            lowrank.PCA().fit(data)
        return raised.value

    return fit


def test_pca_names_its_own_parameters(failure):
    cures = "give `components=4`", "see `exclude=id`", "see `header`", "give `passes=9`"
    fields = MessageToDict(diagnostic("`seed` failed", *cures))
    lines = (
        json.dumps({"level": "warning", "message": "not this"}),
        json.dumps({"level": "error", "code": 5, "message": "nor this", "diagnostic": fields}),
    )
    error = failure(B, 1, *lines)
    assert type(error) is lowrank.InvalidArgumentError
    assert str(error) == "random_state failed; give n_components=4"
    assert str(failure("a.csv", 1, *lines)) == (
        'random_state failed; give n_components=4, or see input_options={"exclude": ["id"]}, '
        'or see input_options["header"]'
    )


def test_pca_passes_on_what_an_older_program_prints(failure):
    lines = "lowrank: error: give -k 2", "7", "Run `lowrank --help`."
    assert str(failure(B, 2, *lines)) == "\n".join(lines)
    crash = failure(B, 134, "out of luck")
    assert type(crash) is lowrank.LowrankError and str(crash).endswith("status 134. out of luck")


@pytest.fixture
def tables(tmp_path):
    directory = tmp_path / "w"
    directory.mkdir()
    np.save(directory / "b.npy", B)
    (directory / "text.csv").write_text("id,x,y\nann,1,2\nbob,3,5\ncy,4,4\n")
    rows = "".join(f"{i},{i * i % 7},{i % 3}\n" for i in range(40))
    (directory / "indexed.csv").write_text(rows)
    return directory


@pytest.fixture
def client(cluster, tables):
    cluster.add_worker("w")
    with lowrank.Client(cluster.address) as client:
        yield client


def test_end_to_end_a_refused_job(client):
    with pytest.raises(lowrank.InvalidArgumentError) as raised:
        client.train("b.npy", "m", method="mds", iterations=2)
    assert 'method="mds" does not use iterations without smacof' in str(raised.value)
    with pytest.raises(lowrank.InvalidArgumentError, match=r"^min_dist is 2"):
        client.train("b.npy", "m", method="umap", min_dist=2)
    assert client.jobs() == []
    client.train("b.npy", "m")
    with pytest.raises(lowrank.InvalidArgumentError, match=r"(?<!-)\bafter\b"):
        client.train("b.npy", update="m", after="m")


def test_end_to_end_a_failed_job(client):
    with pytest.raises(lowrank.JobError, match="give components=2 or less"):
        client.train("b.npy", "m", components=3)
    with pytest.raises(lowrank.JobError, match=r'exclude=\["id"\]'):
        client.train("text.csv", "m")
    assert 'exclude=["id"]' in client.job(2).error


def test_end_to_end_a_jobs_warning(client):
    with pytest.warns(lowrank.LowrankWarning, match=r'exclude=\["1"\]') as caught:
        model = client.train("indexed.csv", "m")
    assert model.warnings == client.model("m").warnings == (str(caught[0].message),)


def test_end_to_end_pca(tables, monkeypatch):
    monkeypatch.setenv("LOWRANK_BIN", str(BIN))
    with pytest.raises(lowrank.InvalidArgumentError, match="give n_components=2 or less"):
        lowrank.PCA(3).fit(B)
    with pytest.raises(lowrank.InvalidArgumentError, match=r'input_options={"exclude": \["id"\]}'):
        lowrank.PCA().fit(tables / "text.csv")
    with pytest.warns(lowrank.LowrankWarning, match=r'input_options={"exclude": \["1"\]}'):
        lowrank.PCA().fit(tables / "indexed.csv")
