"""Runs the manual's examples and checks its links. CONTRIBUTING.md describes the conventions."""

import collections
import contextlib
import doctest
import io
import json
import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from harness import BIN, ENV, PATIENCE, ROOT, free_port
from numpy.testing import assert_allclose
from observed_names import observed_names
from public_names import from_text
from reference import decaying, two_pass_pca

README = ROOT / "README.md"
DOCS = ROOT / "docs"
FENCE = re.compile(r"^```.*?^```$", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(
    r"^(?P<not_run><!-- not run: [^\n]+ -->\n+)?"
    r"```(?P<language>sh|python)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
LOOPBACK_PORT = re.compile(r"(?:(?<=127\.0\.0\.1:)|(?<=localhost:))\d+")


def examples(page):
    return [found for found in EXAMPLE.finditer(page.read_text()) if not found["not_run"]]


def name_of(page):
    return str(page.relative_to(ROOT))


def comparable(output):
    """Masks what differs between runs, and rounds decimals to six significant digits."""
    output = re.sub(r"\d{4}-\d\d-\d\dT[\d:.]+Z", "TIME", output)
    output = re.sub(
        r"(?m)^job \d+: (round \d|solving|laying out).*\n", "", output
    )  # Progress, after a second.
    output = re.sub(r"[\d.]+ \w+ sent", "BYTES sent", output)
    output = LOOPBACK_PORT.sub("PORT", output)
    return re.sub(r"\d+\.\d+(e[-+]\d+)?", lambda number: f"{float(number[0]):.6g}", output)


def shows(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(comparable(expected), comparable(printed), flags)


class Terminal:
    """One shell and one Python namespace. Python sees the shell's directory and variables."""

    def __init__(self, root):
        self.root = root
        self.cwd = root / "work"
        self.cwd.mkdir()
        self.ports = collections.defaultdict(free_port)
        self.names = {}
        # Only curl is told to bypass a proxy. With no_proxy, our programs would not have to.
        (root / ".curlrc").write_text('noproxy = "*"\n')
        self.bash = subprocess.Popen(
            ["bash", "-e", "-o", "pipefail"],
            cwd=self.cwd,
            env=ENV
            | {
                "PATH": f"{BIN}:{Path(sys.executable).parent}:{ENV['PATH']}",
                "CURL_HOME": str(root),
                "XDG_STATE_HOME": str(root / "state"),
            },
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def run(self, example):
        """Returns what it printed, on either stream."""
        code = LOOPBACK_PORT.sub(lambda port: str(self.ports[port[0]]), example["code"])
        return self.shell(code) if example["language"] == "sh" else self.python(code)

    def shell(self, code):
        script, output = self.root / "script", self.root / "output"
        script.write_text(re.sub(r"(?m)^(.+?) +# fails$", r"if \1; then exit 1; fi", code))
        output.unlink(missing_ok=True)  # An earlier block's daemon may still write to it.
        self.bash.stdin.write(f"source '{script}' </dev/null &>'{output}'; echo\n".encode())
        ended = select.select([self.bash.stdout], [], [], PATIENCE)[0]
        assert ended and self.bash.stdout.readline(), f"{code}\n{output.read_text()}"
        return output.read_text()

    def python(self, code):
        env = dict(entry.split("=", 1) for entry in self.shell("env -0").split("\0")[:-1])
        with (
            mock.patch.dict(os.environ, env, clear=True),
            contextlib.chdir(env["PWD"]),
            contextlib.redirect_stdout(io.StringIO()) as output,
        ):
            exec(code, self.names)
        return output.getvalue()

    def close(self):
        """Also ends the daemons that the page started, which share the shell's process group."""
        with self.bash, contextlib.suppress(ProcessLookupError):
            os.killpg(self.bash.pid, signal.SIGKILL)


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


def test_a_wrong_example_is_noticed(terminal):
    assert shows(
        "a ... 0.1234567 at 2026-01-01T00:00:00Z", "a b  0.1234568 at 2027-02-03T04:05:06Z"
    )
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
