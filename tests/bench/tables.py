"""Real tables: EM on a table with gaps, and single-cell counts from a .h5ad file."""

import argparse
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import anndata
import datasets
import numpy as np
import pandas as pd
from contenders import Contender, Entries, benchmark_parser, race, table_of_suites
from scipy import sparse

GENES, CELL_TYPES = 20_000, 40
# A contender, its seconds and its error. Ratios are against a job's first.
Result = tuple[Contender, float, str]


def gaps(enter: Entries, given: argparse.Namespace) -> Iterator[Result]:
    """Ten factors and noise, with a fifth of the cells missing. The error is that of those."""
    n, d, k = int(given.scale * 100_000), 100, 10
    random = np.random.default_rng(0)
    loadings = random.normal(size=(k, d)) / np.sqrt(np.arange(1, k + 1))[:, None]
    full = random.normal(size=(n, k)) @ loadings + random.normal(0, 0.5, (n, d))
    lacks = random.random((n, d)) < 0.2
    np.save(table := enter.scratch / "gaps.npy", np.where(lacks, np.nan, full))
    filled = enter.scratch / "filled.npy"

    options = "--model=m", "--align=none", f"--components={k}", "--missing=em"
    runners = [
        Contender("lowrank", [enter.command("train", str(table), *options)], enter.our_env())
    ]
    # Its default tolerance is finer than its accuracy needs.
    for note, more in {"": {}, ", `eig` to 1e-3": {"method": "eig", "tol_em": 1e-3}}.items():
        settings: dict[str, object] = {"output": str(filled), "options": {"ncomp": k, **more}}
        name = f"statsmodels {version('statsmodels')}{note}"
        runners.append(enter.peer(name, "peer_tables.py", table, settings))
    impute = enter.command("impute", "m", str(table), f"--output={filled}")
    for runner, seconds in zip(runners, race(runners, given.repeats), strict=True):
        runner.run_command(impute if runner is runners[0] else runner.commands[0])
        yield runner, seconds, f"RMSE {np.sqrt(np.mean((np.load(filled) - full)[lacks] ** 2)):.4f}"


def write_cells(path: Path, cells: int) -> None:
    """About 500 genes in each cell. Types and continuous programmes each raise some genes."""
    random = np.random.default_rng(0)
    base = 1 / np.arange(20, GENES + 20)
    profiles = base * random.lognormal(0, 1, (CELL_TYPES + 20, GENES))
    edges = np.cumsum(profiles / profiles.sum(axis=1, keepdims=True), axis=1)
    parts = []
    for chunk in datasets.chunks(cells):
        count = chunk.stop - chunk.start
        shares = np.zeros((count, len(profiles)))
        shares[np.arange(count), (CELL_TYPES * random.random(count) ** 2).astype(int)] = 1
        shares[:, CELL_TYPES:] = random.gamma(0.2, 0.25, (count, len(profiles) - CELL_TYPES))
        depths = random.lognormal(6.4, 0.3, (count, 1))
        reads = random.poisson(shares / shares.sum(axis=1, keepdims=True) * depths)
        rows = np.concatenate([np.arange(count).repeat(each) for each in reads.T])
        genes = np.concatenate(
            [
                np.searchsorted(edge[:-1], random.random(total))
                for edge, total in zip(edges, reads.sum(axis=0), strict=True)
            ]
        )
        ones = np.ones(len(rows), np.float32)
        parts.append(sparse.csr_matrix((ones, (rows, genes)), (count, GENES)))
    obs, var = (
        pd.DataFrame(index=pd.Index([f"{prefix}{at}" for at in range(size)], dtype=object))
        for prefix, size in (("cell-", cells), ("GENE", GENES))
    )
    partial = path.with_suffix(".partial.h5ad")
    anndata.AnnData(sparse.vstack(parts), obs, var).write_h5ad(partial)
    partial.rename(path)


def single_cell(enter: Entries, given: argparse.Namespace) -> Iterator[Result]:
    """The error is the largest in a variance, beside our own at a tolerance of 1e-9."""
    cells = int(given.scale * 300_000)
    datasets.DIRECTORY.mkdir(parents=True, exist_ok=True)
    if not (path := datasets.DIRECTORY / f"cells-{cells}x{GENES}.h5ad").exists():
        write_cells(path, cells)
    options = "--model=m", "--align=none", "--components=50", "--preprocess=total=10000,log1p"
    train = enter.command("train", str(path), *options)
    exact = Contender("lowrank", [[*train, "--tolerance=1e-9"]], enter.our_env())
    exact.run()
    name, settings = f"scanpy {version('scanpy')}", {"n_comps": 50}
    runners = [
        Contender("lowrank", [train], enter.our_env()),
        enter.peer(name, "peer_tables.py", path, {"options": settings}),
    ]
    for runner in runners:
        runner.variances = np.array(exact.result["explained_variance"])
    for runner, seconds in zip(runners, race(runners, given.repeats), strict=True):
        yield runner, seconds, f"{runner.error:.0e}"


SUITES = {"gaps": gaps, "single-cell": single_cell}


def main() -> None:
    given = benchmark_parser(__doc__, SUITES).parse_args()
    for suite, enter in table_of_suites(given, "Error"):
        results = list(SUITES[suite](enter, given))
        for at, (runner, seconds, error) in enumerate(results):
            figures = f"{seconds:.2f} | {seconds / results[0][1]:.1f} | {runner.peak_mib:,.0f}"
            print(f"| {suite * (at == 0)} | {runner.name} | {figures} | {error} |", flush=True)


if __name__ == "__main__":
    main()
