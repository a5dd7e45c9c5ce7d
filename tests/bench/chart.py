"""Draws docs/images/speed.svg from the table in docs/reference/performance.md."""

from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parents[2] / "docs"
# What people use when the data outgrows memory.
STREAMING = ("IncrementalPCA", "pyspark")


def read_bars() -> list[tuple[str, str, float]]:
    """The data, peer and ratio: each data set's fastest peer, and then any that stream."""
    table = (
        (DOCS / "reference/performance.md")
        .read_text()
        .split("| Data | Program |")[1]
        .split("\n\n")[0]
    )
    groups: list[list[tuple[str, str, float]]] = []
    name = ""
    for line in table.splitlines()[2:]:
        data, program, _, ratio = (cell.strip() for cell in line.split("|")[1:5])
        if data:
            name = data
            groups.append([])
        if ratio and not program.startswith("lowrank"):
            groups[-1].append((name, program.replace("`", ""), float(ratio)))
    fastest = [min(peers, key=lambda peer: peer[2]) for peers in groups]
    return fastest + [
        peer for peers in groups for peer in peers if any(word in peer[1] for word in STREAMING)
    ]


def main() -> None:
    bars = read_bars()
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "lowrank", "font.size": 9})
    figure, axes = plt.subplots(figsize=(9, 0.8 + 0.22 * len(bars)), layout="constrained")
    for place, (_, peer, ratio) in enumerate(bars):
        axes.barh(place, ratio - 1, left=1, color="#2166ac" if ratio >= 1 else "#b2182b")
        axes.text(1.04 * max(ratio, 1), place, f"{ratio:.1f}  {peer}", va="center")
    axes.set(xscale="log", xlim=(0.5, 800), ylim=(len(bars) - 0.4, -0.6))
    axes.set_xlabel("The peer's time over lowrank's, on two cores")
    axes.set_xticks([0.5, 1, 2, 5, 10, 20, 50], ["0.5", "1", "2", "5", "10", "20", "50"])
    axes.set_yticks(range(len(bars)), [data for data, _, _ in bars])
    axes.minorticks_off()
    axes.axvline(1, color="black", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images/speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
