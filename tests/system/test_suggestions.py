"""A command, option or choice that does not exist gets a suggestion, which works."""

import re

import lowrank
import pytest
from harness import BIN
from lowrank._suggestion import SYNONYMS
from reference import B


def suggested(message):
    found = re.search(r"did you mean '?([\w-]+)'?\?", message)
    return found and found[1]


@pytest.mark.parametrize(
    ("line", "wrong", "right"),
    [
        ("trian rows.npy --model m", "trian", "train"),
        ("fit rows.npy --model m", "fit", "train"),
        ("--json modles list", "modles", "models"),
        ("models lsit", "lsit", "list"),
        ("jobs ls", "ls", "list"),
        ("train rows.npy --model m --scale", "--scale", "--standardize"),
        ("train rows.npy --model m --standardise", "--standardise", "--standardize"),
        ("train rows.npy --model m --n-components 1", "--n-components", "--components"),
        ("train rows.npy --model m --num_components=1", "--num_components", "--components"),
        ("train rows.npy --model m --comp 1", "--comp", "--components"),
        ("train rows.npy --model m --skiprows 0", "--skiprows", "--skip-rows"),
        ("train rows.npy --model m --skipfooter 0", "--skipfooter", "--skip-footer"),
        ("train rows.npy --model m --n-jobs 1", "--n-jobs", "--threads"),
        ("train rows.npy -model m", "-model", "--model"),
        ("train rows.npy --model m --method kernel_pca", "kernel_pca", "kernel-pca"),
        ("train rows.npy --model m --method PCA", "PCA", "pca"),
        ("train rows.npy --model m --mode randomised", "randomised", "randomized"),
        # The misspelt option is required, and its absence must not be what is reported.
        ("export m --ouptut m.npz", "--ouptut", "--output"),
        ("models --jsno list", "--jsno", "--json"),
        ("completion bsah", "bsah", "bash"),
    ],
)
def test_following_the_suggestion_works(cli, line, wrong, right):
    cli.fit(B)
    message = cli.error(*line.split(), status=2)
    assert f'"{wrong}"' in message and suggested(message) == right
    cli.run(*line.replace(wrong, right).split())


@pytest.mark.parametrize(
    ("program", "words", "right"),
    [
        ("lowrank-server", ["--statedir", "x"], "--state-dir"),
        ("lowrank-worker", ["--data-dri", "x"], "--data-dir"),
        ("lowrank-sagemaker", ["sevre"], "serve"),
        ("lowrank", ["frobnicate"], None),
        ("lowrank", ["train", "--frobnicate"], None),
        ("lowrank", ["project", "m", "x", "--scale"], None),
        ("lowrank", ["train", "--" + "x" * 100_000], None),
    ],
    ids=range(7),
)
def test_every_program_suggests_only_what_it_has(cli, program, words, right):
    cli.program = BIN / program
    message = cli.error(*words, status=2)
    assert " has no " in message and suggested(message) == right


def test_python_and_the_command_agree_on_other_tools_names(cluster):
    choices = {"arrow": "format", "jsonl": "format", "libsvm": "format", "regular": "mode"}
    choices |= {"kernel-pca": "method", "svd": "method", "poly": "kernel", "rbf": "kernel"}
    with lowrank.Client(cluster.address) as client:
        for ours, theirs in SYNONYMS:
            option = "affinity" if "knn" in theirs else choices.get(ours)
            for name in theirs.split():
                given = {option: name} if option else {name: 1}
                with pytest.raises(lowrank.InvalidArgumentError) as raised:
                    client.train(
                        "rows.npy",
                        "m",
                        **{"method": "spectral-clustering" if option != "mode" else "pca"} | given,
                    )
                assert suggested(str(raised.value)) == ours
                flags = [f"--{key}={value}" for key, value in given.items()]
                right = ours if option else "--" + ours.replace("_", "-")
                assert suggested(cluster.cli.error("train", *flags, status=2)) == right
        for name, right in ("skiprows", "skip_rows"), ("skipfooter", "skip_footer"), ("zzz", None):
            with pytest.raises(lowrank.InvalidArgumentError) as raised:
                client.train("rows.npy", "m", **{name: 1})
            assert suggested(str(raised.value)) == right
