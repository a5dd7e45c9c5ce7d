"""How CMake finds the dependencies, and what it says when it cannot."""

import shutil
import subprocess

import pytest
from harness import ENV, PATIENCE, ROOT


@pytest.fixture
def conda(tmp_path):
    """A conda environment whose CLI11 and Boost are too old, so that CMake says if it took them."""
    files = {
        "conda-meta/history": "",
        "bin/c++": f'#!/bin/sh\nexec {shutil.which("c++")} "$@"\n',
        "include/boost/beast/version.hpp": "",
        "include/boost/version.hpp": '#define BOOST_LIB_VERSION "1_66"\n',
        "share/cmake/CLI11/CLI11Config.cmake": "",
        "share/cmake/CLI11/CLI11ConfigVersion.cmake": "set(PACKAGE_VERSION 1.9)\n",
    }
    for name, text in files.items():
        path = tmp_path / "conda" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
    return tmp_path / "conda"


def unmet(conda, *flags):
    """What a configuration lacks, with `conda` first on the PATH. It always lacks simdjson."""
    command = ["cmake", "-G", "Ninja", "-S", ROOT, "-B", conda.parent / "build"]
    result = subprocess.run(
        [*command, "-DCMAKE_DISABLE_FIND_PACKAGE_simdjson=ON", *flags],
        env={**ENV, "PATH": f"{conda}/bin:{ENV['PATH']}", "CXX": shutil.which("c++")},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert result.returncode == 1
    listed, _ = result.stderr.split("lacks what it needs:")[1].split("Run deploy/install-deps.sh")
    return {line.strip() for line in listed.strip().splitlines()}


MISSING = {"simdjson 3.0 or later was not found"}
TOO_OLD = {"CLI11 is 1.9, and must be 2.1 or later", "Boost is 1.66, and must be 1.74 or later"}


def test_a_conda_environment_on_the_path_is_ignored(conda):
    assert unmet(conda) == MISSING


def test_it_is_used_if_asked_for_and_all_that_is_unmet_is_listed(conda):
    assert unmet(conda, f"-DCMAKE_PREFIX_PATH={conda}") == MISSING | TOO_OLD


def test_it_comes_before_the_system_if_the_compiler_is_its_own(conda):
    assert unmet(conda, f"-DCMAKE_CXX_COMPILER={conda}/bin/c++") >= TOO_OLD
