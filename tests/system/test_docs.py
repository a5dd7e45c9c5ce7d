"""Runs the manual's examples, and checks its links."""

import contextlib
import json
import re

import numpy as np
import pytest
from harness import BIN, ROOT
from manual import EXAMPLE, Terminal, examples, shows
from numpy.testing import assert_allclose
from observed_names import observed_names
from public_names import from_text
from reference import decaying, two_pass_pca
from s3_server import S3Server, variables

README = ROOT / "README.md"
DOCS = ROOT / "docs"
FENCE = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture
def terminal(tmp_path):
    with contextlib.closing(Terminal(tmp_path)) as terminal:
        yield terminal


@pytest.mark.parametrize(
    "page",
    list(filter(examples, [DOCS / "tutorial.md", *sorted(DOCS.glob("guides/*.md"))])),
    ids=name_of,
)
def test_the_examples_print_what_the_page_shows(page, terminal):
    for example in examples(page):
        printed = terminal.run(example)
        if example["output"] is not None:
            assert shows(example["output"], printed), f"{example[0]}\nIt printed:\n{printed}"


def test_the_embeddings_guide_at_full_size_on_s3(terminal, long):
    if not long:
        pytest.skip("it embeds 13,500 sentences; give --long")
    with contextlib.closing(S3Server(terminal.root / "s3")) as store:
        settings = " ".join(map("=".join, variables(store.endpoint).items()))
        changes = {"LAKE=lake": f"LAKE=s3://lake/search {settings}", '", 400': '", 1500'}
        printed = ""
        for example in examples(DOCS / "guides/embeddings.md"):
            code = example["code"]
            for old in [old for old in changes if old in code]:
                code = code.replace(old, changes.pop(old))
            printed += terminal.run(example.groupdict() | {"code": code})
    print(printed)
    assert not changes and printed.count("within 0.02: True") == 2
    verdicts = re.findall(r"these rows (are like|have drifted)", printed)
    assert verdicts == [*["are like"] * 4, "have drifted"]


def test_a_wrong_example_is_noticed(terminal):
    assert shows(
        "a ... 0.1234567 at 2026-01-01T00:00:00Z", "a b  0.1234568 at 2027-02-03T04:05:06Z"
    )
    assert shows("components 187", "job 6: reading rows    0%\ncomponents 187")
    assert not shows("components 187", "components 188")
    assert not shows("0.12345", "0.12346")
    assert not shows("one line", "one line\nwarning: and another")
    assert terminal.shell("false  # fails\necho on >&2") == "on\n"
    with pytest.raises(AssertionError):
        terminal.shell("true  # fails")


def test_the_readmes_commands_run(terminal):
    installation = EXAMPLE.search(README.read_text())["code"]
    for script in re.findall(r"^\S+\.sh", installation, re.MULTILINE):
        assert script in (ROOT / ".ci/run").read_text()
    cwd, rows = terminal.cwd, decaying(400, 60)
    halves = np.split(rows, 2)
    for folder, file, part in zip(("part1", "part2"), ("rows", "more"), halves, strict=True):
        (cwd / folder).mkdir()
        np.save(cwd / folder / "rows.npy", part)
        np.save(cwd / f"{file}.npy", part)
    (cwd / "build/release").mkdir(parents=True)
    (cwd / "build/release/bin").symlink_to(BIN)

    *_, reply = map(terminal.run, examples(README))

    scores = np.load(cwd / "scores.npy")
    assert_allclose(scores, two_pass_pca(halves[0]).project(halves[0], scores.shape[1]), atol=1e-9)
    assert np.load(cwd / "demo.npz")["n_samples"] == 200
    assert len((cwd / "outliers.csv").read_text().splitlines()) == 201
    assert "<svg" in (cwd / "demo.html").read_text()
    sent = np.zeros((1, 60))
    sent[0, [0, 7]] = 1.5, 2
    assert_allclose(json.loads(reply)["rows"], two_pass_pca(rows).project(sent, 50), atol=1e-9)


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r'(?:\]\(|src=")([^)"\s:]+)[)"]', prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_every_link_resolves():
    broken = [
        f"{name_of(page)} -> {name_of(target)}#{anchor}"
        for page in [README, ROOT / "CONTRIBUTING.md", *DOCS.rglob("*.md")]
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken, "\n".join(broken)


def test_the_readme_lists_every_page():
    assert not set(DOCS.rglob("*.md")) - {target for target, _ in links(README)}


def test_the_reference_explains_every_json_key():
    names = observed_names(BIN) | from_text((ROOT / "tests/compat/released_names.txt").read_text())
    paths = " ".join(path for scope, path in names if scope.startswith("json "))
    keys = set(re.findall(r"\w+", paths))
    assert "explained_variance" in keys
    assert not keys - set(re.findall(r"`(\w+)`", prose(DOCS / "reference/json.md")))
