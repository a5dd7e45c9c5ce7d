"""The Python package as it is installed, and its example."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import urllib.error
import urllib.request
from pathlib import Path

import lowrank
import numpy as np
import pytest
from harness import BIN, ENV, PATIENCE, ROOT
from numpy.testing import assert_allclose
from reference import B

PACKAGES = Path(sysconfig.get_path("purelib"))
SITE = PACKAGES.relative_to(sys.prefix)
OFFLINE = "--quiet", "--no-build-isolation", "--no-deps", "--no-index", "--no-cache-dir"
TRAIN_AND_PROJECT = """
import json, sys
import google.protobuf, lowrank
with lowrank.Client() as client:
    scores = client.project(client.train("b.npy", "m"), [[12, 20]])
assert not {"pandas", "scipy", "sklearn"} & sys.modules.keys()
print(json.dumps([lowrank.__file__, google.protobuf.__version__, scores.tolist()]))
"""


def run(*command, cwd, **env):
    done = subprocess.run(
        command, cwd=cwd, env=ENV | env, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def served(cluster):
    cluster.add_worker("w", {"b.npy": B + np.array([10, 20])})
    return cluster


@pytest.fixture
def source(tmp_path):
    """A copy of what the package is built from, with nothing generated."""
    generated = shutil.ignore_patterns("v1", "__pycache__", "dist")
    shutil.copytree(ROOT / "client/python", tmp_path / "source/client/python", ignore=generated)
    shutil.copytree(ROOT / "proto", tmp_path / "source/proto")
    return tmp_path / "source"


def install(requirement, home, *lenders):
    """Into a new environment that borrows its other packages. Returns its python."""
    run(sys.executable, "-m", "venv", "--without-pip", home, cwd=home.parent)
    (home / SITE / "borrowed.pth").write_text("".join(f"{path}\n" for path in (*lenders, PACKAGES)))
    python = home / "bin/python"
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement, cwd=home)
    return python


def assert_trains_and_projects(python, served):
    """Returns the version of protobuf that it used."""
    output = run(python, "-c", TRAIN_AND_PROJECT, cwd=served.root, LOWRANK_SERVER=served.address)
    file, protobuf, scores = json.loads(output)
    assert Path(file).is_relative_to(python.parents[1])
    assert (Path(file).parent / "py.typed").exists()
    assert_allclose(scores, [[2, 0]], atol=1e-14)
    return protobuf


def test_a_wheel_from_the_sdist_works_beside_sagemakers_older_protobuf(served, source, tmp_path):
    build = sys.executable, "-m", "hatchling", "build", "--target", "sdist", "--directory", tmp_path
    run(*build, cwd=source / "client/python")
    shutil.rmtree(source)
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, *tmp_path.glob("*.tar.gz"), cwd=tmp_path)
    version = re.search(r"project\(lowrank\s+VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    assert lowrank.__version__ == version[1]
    wheel = tmp_path / f"lowrank-{version[1]}-py3-none-any.whl"
    python = install(wheel, tmp_path / "venv", ROOT / "build/sagemaker" / SITE)
    assert int(assert_trains_and_projects(python, served).split(".")[0]) < 7


def test_the_binary_wheel_can_replace_the_pure_package():
    binary, pure = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "client/python")
    )
    assert all(binary[key] == pure[key] for key in ("name", "version", "requires-python"))
    extras = pure["optional-dependencies"]
    assert binary["dependencies"] == pure["dependencies"] + extras["sklearn"]
    assert binary["optional-dependencies"].keys() >= extras.keys()


def test_an_install_from_a_git_url(served, source, tmp_path):
    author = "-c", "user.name=Test", "-c", "user.email=test@example.invalid"
    for command in ["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Package"]:
        run("git", *command, cwd=source)
    python = install(f"git+{source.as_uri()}#subdirectory=client/python", tmp_path / "venv")
    shutil.rmtree(source)
    assert_trains_and_projects(python, served)
    script = "import lowrank; print(*lowrank.PCA().fit('w/b.npy').transform([[12, 20]])[0])"
    scores = run(python, "-c", script, cwd=tmp_path, LOWRANK_BIN=str(BIN / "lowrank"))
    assert_allclose(np.array(scores.split(), float), [2, 0], atol=1e-14)


NEW_METHOD = """
message FactorOptions {
  int64 components = 1 [(option) = { min: 1 }];
  Start rotation = 2 [(option) = { implies: "rounds=7" }];
  optional int32 rounds = 3 [(option) = { methods: "factor-analysis" }];
}
"""
SUBMIT_NEW_METHOD = """
import typing, lowrank
from lowrank._spec import make_spec
options = make_spec([], "m", {"method": "factor-analysis", "rotation": "pca"}).factor_analysis
types = lowrank.TrainOptions.__annotations__
print(options.rotation, options.rounds, typing.get_args(types["method"])[-1], types["rotation"])
"""


def test_a_method_that_is_added_to_the_proto_needs_no_python(source, tmp_path):
    proto = source / "proto/lowrank/v1/spec.proto"
    before, end, after = proto.read_text().rpartition("  }\n}")
    field = '    FactorOptions factor_analysis = 999 [(method_title) = "Factor analysis"];\n'
    proto.write_text(before + field + end + after + NEW_METHOD)
    python = install(source / "client/python", tmp_path / "venv")
    output = run(python, "-c", SUBMIT_NEW_METHOD, cwd=tmp_path)
    assert output == "1 7 factor-analysis typing.Literal['pca', 'spectral']\n"


def test_the_example_service(served):
    served.cli.train("b.npy")
    command = [sys.executable, ROOT / "examples/python/project_service.py", "m", "0"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        command, env=served.cli.env, stdout=subprocess.PIPE, text=True
    ) as service:
        try:
            url = service.stdout.readline().split()[-1]
            with direct.open(url, b"[[12, 20], [10, 19]]", PATIENCE) as reply:
                assert_allclose(json.load(reply)["scores"], [[2, 0], [0, -1]], atol=1e-14)
            with pytest.raises(urllib.error.HTTPError, match="400"):
                direct.open(url, b"[[1, 2, 3]]", PATIENCE)
        finally:
            service.kill()
