"""The reference pages that are generated from the protos."""

import re
import runpy

import lowrank
from harness import ROOT

PAGE = (ROOT / "docs/reference/options.md").read_text()


def test_the_options_page_is_current():
    is_current = PAGE == runpy.run_path(ROOT / "docs/generate_options.py")["page"]()
    assert is_current, "the page is stale; run: build/venv/bin/python docs/generate_options.py"


def test_the_options_page_has_every_keyword_and_only_real_flags(cli):
    rows = re.findall(r"^\| (`-.*?) \| `(\w+)` \|", PAGE, re.MULTILINE)
    assert {"method", *(keyword for _, keyword in rows)} == set(
        lowrank.TrainOptions.__annotations__
    )
    flags = {flag for cell, _ in rows for flag in re.findall(r"--[\w-]+", cell)}
    assert flags <= set(cli.run("--complete", "train", "--")[0].split())
