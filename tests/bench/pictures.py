"""Draws docs/images/methods.png: the first scatter of each method's report, side by side.

Usage, after tests/run.sh: build/venv/bin/python tests/bench/pictures.py
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from contenders import ENV, HERE, LOWRANK
from playwright.sync_api import sync_playwright
from sklearn.datasets import make_swiss_roll

FASHION = "/usr/share/datasets/fashion-mnist/t10k-{}-ubyte.gz"
STYLE = """
body { font: 600 20px "DejaVu Sans", sans-serif; color: #1d2430; text-align: center;
       display: grid; grid-template-columns: repeat(4, 1fr); gap: 12px 4px; }
svg { width: 100%; font-size: 12px; font-weight: 400; fill: #525c6b; }
"""


def panel(directory: Path, title: str, rows: str, labels: str, flags: str) -> str:
    for words in (
        ["train", rows, "--model", "m", "--align", "none", "--method", *flags.split()],
        ["report", "m", rows, "-o", "m.html"],
    ):
        command = [LOWRANK, *words, "--labels", labels, "--state-dir", "state", "--quiet"]
        subprocess.run(command, cwd=directory, env=ENV, check=True, stdout=subprocess.DEVNULL)
    scores = (directory / "m.html").read_text().split("<h2>Scores</h2>")[1]
    return f"<div>{title}{re.findall('<svg.*?</svg>', scores, re.DOTALL)[0]}</div>"


def main() -> None:
    roll = {"PCA": "pca -k 2", "MDS, SMACOF": "mds --smacof", "Isomap": "isomap", "LLE": "lle"}
    clothes = {"PCA": "pca -k 2", "LDA": "lda -k 2", "t-SNE": "tsne", "UMAP": "umap"}
    files = FASHION.format("images-idx3"), FASHION.format("labels-idx1")
    with tempfile.TemporaryDirectory() as scratch:
        directory = Path(scratch)
        rows, along = make_swiss_roll(2000, random_state=0)
        np.save(directory / "roll.npy", rows)
        np.save(directory / "along.npy", along)
        panels = [panel(directory, name, "roll.npy", "along.npy", roll[name]) for name in roll]
        panels += [panel(directory, name, *files, clothes[name]) for name in clothes]
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page = browser.new_page(viewport={"width": 1400, "height": 100})
        page.set_content(f"<style>{STYLE}</style>{''.join(panels)}")
        page.screenshot(path=HERE.parents[1] / "docs/images/methods.png", full_page=True)


if __name__ == "__main__":
    main()
