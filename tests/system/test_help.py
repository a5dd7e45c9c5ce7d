"""Help, versions and the shells' completion."""

import os
import pty
import re
import select
import shlex
import subprocess

import pytest
from harness import BIN, ENV, PATIENCE
from reference import B

PROGRAMS = ("lowrank", "lowrank-sagemaker", "lowrank-server", "lowrank-worker")
SHELL_ENV = ENV | {"PATH": f"{BIN}:{ENV['PATH']}", "TERM": "dumb"}


def output(*words):
    return subprocess.check_output(words, env=SHELL_ENV, text=True, timeout=PATIENCE)


def commands_from(*words):
    text = output(*words, "--help")
    yield words, text
    listed = re.search(r"^Commands:\n((?:  .*\n)+)", text, re.MULTILINE)
    for name in re.findall(r"^  (\w\S*)", listed[1] if listed else "", re.MULTILINE):
        yield from commands_from(*words, name)


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_has_examples_whose_options_exist(program):
    assert re.fullmatch(rf"{program} \d+\.\d+\.\d+\n", output(program, "--version"))
    helps = dict(commands_from(program))
    assert len(helps) >= {"lowrank": 20, "lowrank-sagemaker": 3}.get(program, 1)
    for command, text in helps.items():
        examples = text.partition("Examples:\n")[2].strip().splitlines()
        assert any(" ".join(command) in example for example in examples), command
        for example in examples:
            words = shlex.split(example[example.index(program) :].split("|")[0])
            named = max((each for each in helps if tuple(words[: len(each)]) == each), key=len)
            for option in (word for word in words if word.startswith("-") and word != "-"):
                assert re.search(rf"[ ,]{option}\b", helps[named]), example


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_is_in_plain_words_and_fits_a_terminal(program):
    for command, text in commands_from(program):
        body = text.partition("Examples:")[0]
        assert not re.findall(r"\{false\}|Excludes:|Needs:|REQUIRED|Env:|\b[A-Z]+=", body), command
        assert max(map(len, body.splitlines())) <= 100, command


def test_help_puts_the_common_options_first():
    first = output("lowrank", "train", "--help").partition("Options:\n")[2].partition("\n\n")[0]
    flags = re.findall(r"^  (?:-k, )?--([\w-]+)", first, re.MULTILINE)
    assert flags[:4] == ["model", "method", "components", "variance"]
    assert len(flags) < 12


SET_UP = {
    "bash": (["bash", "--norc"], "source <(lowrank completion bash)"),
    "fish": (["fish", "--no-config"], "lowrank completion fish | source"),
    "zsh": (["zsh", "-f"], "autoload compinit; compinit -uD; source <(lowrank completion zsh)"),
}
TYPED = {
    "lowrank reco": "reconstruct",
    "lowrank --server train models al": "--server train models alias",
    "lowrank train --method spec": "train --method spectral-clustering",
    "lowrank train --sketch=fj": "train --sketch=fjlt",
    "lowrank train --json --standa": "train --json --standardize",
    "lowrank train fac": "train faces.npy",
    "lowrank project m -o fac": "project m -o faces.npy",
    "lowrank completion z": "completion zsh",
}


@pytest.mark.parametrize("shell", SET_UP)
def test_a_real_shell_completes_commands_options_choices_and_files(shell, tmp_path):
    (tmp_path / "faces.npy").touch()
    (tmp_path / "bin").mkdir()
    # It passes on the shell's questions, and records the lines that are run.
    stand_in = tmp_path / "bin/lowrank"
    stand_in.write_text(
        f'#!/bin/sh\n[ "$1" = --complete ] && exec {BIN}/lowrank "$@"\necho "ran<$*>"\n'
    )
    stand_in.chmod(0o755)
    command, set_up = SET_UP[shell]
    ours, theirs = pty.openpty()
    env = ENV | {"PATH": f"{stand_in.parent}:{ENV['PATH']}", "HOME": str(tmp_path), "TERM": "xterm"}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    process = subprocess.Popen(["setsid", "--ctty", *command], cwd=tmp_path, env=env, **streams)

    def enter(line):
        os.write(ours, line.encode() + b"\n")
        seen = b""
        while not (found := re.search(rb"ran<(.*)>", seen)):
            assert select.select([ours], [], [], PATIENCE)[0], seen
            seen += os.read(ours, 4096)
        return found[1].decode()

    try:
        enter(set_up.replace("lowrank", str(BIN / "lowrank")) + "; lowrank")
        assert {typed: enter(typed + "\t") for typed in TYPED} == TYPED
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_an_empty_value_after_an_equals_sign_leaves_the_next_word_alone(cli):
    assert cli.fit(B, "--weight=", "--components=1")["n_components"] == 1
