"""Every released name still exists. tests/compat/run.sh checks that they still behave the same."""

import shutil

from harness import BIN, ROOT
from public_names import collect, command_names, from_text, proto_names, to_text

RELEASED = from_text((ROOT / "tests/compat/released_names.txt").read_text())


def lost(names, scope=""):
    """The released names that `names` lacks, in the scopes that start so."""
    return to_text(name for name in RELEASED - set(names) if name[0].startswith(scope))


def test_every_released_name_still_exists():
    missing = lost(collect(BIN, ROOT / "proto", RELEASED))
    assert not missing, f"these released names are gone:\n{missing}"


def test_a_lost_flag_or_choice_is_noticed(tmp_path):
    worker = tmp_path / "lowrank-worker"
    worker.write_text(f'#!/bin/sh\n"{BIN}/lowrank-worker" "$@" | sed "/^--group/d; /=json/d"\n')
    worker.chmod(0o755)
    missing = lost(command_names(worker, RELEASED), "command lowrank-worker")
    assert missing == "command lowrank-worker: --group --log-format=json\n"


def test_a_renumbered_field_is_noticed(tmp_path):
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    file = tmp_path / "proto/lowrank/v1/model.proto"
    file.write_text(file.read_text().replace("imported_from = 3", "imported_from = 99"))
    missing = lost(proto_names(tmp_path / "proto"), "proto")
    assert missing == "proto lowrank.v1.Lineage: imported_from=3:string\n"
