"""Takes the pictures of docs/guides/dashboard.md. Run it with build/venv/bin/python."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from browser import headless_chromium
from harness import ROOT, Cluster, wait_for
from http_client import HttpClient
from reference import decaying, fashion

HIDE_ROOT = """root => {
  const content = document.querySelector("main");
  content.innerHTML = content.innerHTML.replaceAll(root, "/data");
}"""


def fill(cluster):
    """Trains a few models, and leaves one job running and one queued."""
    lake, cli = cluster.root / "lake", cluster.cli
    for name in "worker-a", "worker-b":
        cluster.add_worker(name, directory="lake", threads=1, flags=("--group", "lake"))
    np.save(lake / "january.npy", fashion("train"))
    np.save(lake / "february.npy", fashion("t10k"))
    np.save(lake / "sensors.npy", decaying(20_000, 40))
    with (lake / "frames.bin").open("wb") as frames:
        frames.truncate(1024 * 12_000_000)
    cli.run("train", "january.npy", "--model", "fashion", "--variance", 0.95)
    cli.run("train", "february.npy", "--update", "fashion", "--tag", "month=february")
    cli.run("models", "alias", "fashion:1", "prod")
    cli.run("models", "alias", "fashion:2", "staging")
    cli.run("train", "sensors.npy", "--model", "sensors", "-k", 50, status=1)
    cli.run("train", "sensors.npy", "--model", "sensors", "-k", 5)
    job = cli.submit("frames.bin", "--dtype", "uint8", "--features", 1024, "-k", 8, model="frames")
    cli.submit("january.npy", "--after", "fashion", "--method", "umap", model="map")
    wait_for(lambda: cli.progress(job)["rows"] > 4_000_000)


def main():
    with contextlib.ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = Cluster(root)
        stack.callback(cluster.stop)
        page = stack.enter_context(headless_chromium()).new_page(
            viewport={"width": 1100, "height": 300}, java_script_enabled=False
        )
        cluster.start_server("--http-listen", "127.0.0.1:0", "--dashboard", "--max-jobs", 1)
        fill(cluster)
        for name, path in ("dashboard", "/ui"), ("dashboard-model", "/ui/models/fashion"):
            page.goto(f"http://{HttpClient(cluster.server).address}{path}")
            # As on a cluster, and not where this run happens to keep its files.
            page.evaluate(HIDE_ROOT, str(root))
            page.screenshot(path=ROOT / f"docs/images/{name}.png", full_page=True)


if __name__ == "__main__":
    main()
