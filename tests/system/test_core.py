"""The core as an installed library, and the rules that keep it one."""

import re
import subprocess

import numpy as np
import pytest
from harness import BIN, ENV, IS_SANITIZED, PATIENCE, ROOT

CORE = "simd random context data linalg distance engine summaries spec model methods"
# Each may include only itself and those before it.
LAYERS = [
    "common/base",
    *(f"common/core/{folder}" for folder in CORE.split()),
    "common/io",
    "common/service",
    "common/report",
    "server",
    "worker",
    "client",
]
STRING = r'"(?:[^"\\\n]|\\.)*"'


def sources(folder):
    return sorted(path for path in (ROOT / folder).rglob("*") if path.suffix in (".h", ".cc"))


def found_in(folder, pattern):
    return [
        (path.name, found)
        for path in sources(folder)
        for found in re.findall(pattern, path.read_text())
    ]


def run(*command):
    return subprocess.check_output(command, env=ENV, text=True, timeout=PATIENCE)


def test_an_installed_core_fits_and_applies_without_grpc_or_sqlite(tmp_path):
    if IS_SANITIZED:
        pytest.skip("the example is not built with the sanitizer's runtime")
    no_grpc = "-DCMAKE_DISABLE_FIND_PACKAGE_gRPC=ON", "--no-warn-unused-cli"
    run(
        "cmake",
        ROOT / "examples/core",
        "-B",
        tmp_path,
        f"-DCMAKE_PREFIX_PATH={BIN.parent}",
        *no_grpc,
    )
    run("cmake", "--build", tmp_path)
    program = tmp_path / "fit_in_memory"
    assert not re.findall("grpc|sqlite|ssl|zip|spdlog", run("ldd", program))

    lines = [line.split() for line in run(program).splitlines()]
    assert [line[0] for line in lines] == 4 * ["pca"] + 4 * ["umap"]
    pca, umap = np.array([line[1:] for line in lines], float).reshape(2, 4, 2)
    # The clusters are 20 apart, and a row is within four deviations of its own.
    np.testing.assert_allclose(pca[:, 0], [-10, 10, -10, 10], atol=4)
    distances = np.linalg.norm(umap[:, None] - umap, axis=2) + np.diag(4 * [np.inf])
    assert list(distances.argmin(axis=1)) == [2, 3, 0, 1]


def test_no_call_of_openblas_bypasses_the_limit_on_its_callers():
    for folder in "common", "server", "worker", "client":
        # dlamch only returns a constant.
        assert found_in(folder, r"\b(?:cblas_|LAPACKE_(?!dlamch))\w+\(|EIGEN_USE_\w+") == []


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_includes_none_above_it(layer):
    allowed = (
        *LAYERS[: LAYERS.index(layer) + 1],
        "lowrank/v1",
        "inference/",
        "completion_scripts.h",
    )
    includes = found_in(layer, r'#include "(.*)"')
    assert includes
    assert [each for each in includes if not each[1].startswith(allowed)] == []


def test_the_core_spells_no_flag_and_opens_no_file():
    strings = found_in("common/core", STRING)
    assert len(strings) > 500
    assert [each for each in strings if re.search(r'[" ](--[a-z]|-[a-z]\b)', each[1])] == []
    assert found_in("common/core", r"#include <(?:grpc|sqlite|CLI/|fstream|filesystem|fcntl)") == []


def test_every_option_that_a_message_refers_to_is_a_flag():
    flags = {
        line.split("\t")[0]
        for words in (
            ("lowrank", "--complete", "train"),
            ("lowrank", "--complete", "project"),
            ("lowrank-worker", "--complete"),
        )
        for line in run(BIN / words[0], *words[1:], "--").splitlines()
    }
    names = {
        name
        for folder in ("common", "server", "worker", "client")
        for _, string in found_in(folder, rf"//.*|({STRING})")
        for name in re.findall(r"`([a-z0-9_]+)[`=]", string)
    }
    assert {"components", "exclude", "gamma"} <= names
    assert {name for name in names if "--" + name.replace("_", "-") not in flags} == set()
