"""The estimators beside scikit-learn's on arrays in memory, and beside Spark's and Dask-ML's PCA.

python_compare.py [memory] [dask] [spark] [--scale F] [--repeats N]

Each contender has a process of its own. Those of the peers lack the variables that hold an older
OpenBLAS to kernels that it runs correctly, since they would slow a current one.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

THREADS = 2
COMPONENTS = 50
OURS = Path(__file__).parents[2] / "build/venv/bin/python"
Result = dict[str, Any]


def planted(rows: int, width: int, dtype: str, seed: int = 0) -> NDArray[Any]:
    """Deviations fall as 1/√j along fixed random axes. It holds no second copy."""
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((width, width)))[0]
    weights = (axes / np.sqrt(np.arange(1, width + 1))).T.astype(dtype)
    values, dice = np.empty((rows, width), dtype), np.random.default_rng(seed + 1)
    for first in range(0, rows, 1000):
        block = values[first : first + 1000]
        np.matmul(dice.standard_normal(block.shape, np.float32).astype(dtype), weights, out=block)
        block += 1
    return values


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    seconds, result = [], None
    for _ in range(repeats):
        del result
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return median(seconds), result


def in_memory(who: str, rows: int, width: int, dtype: str, k: int, repeats: int) -> Result:
    if who == "lowrank":
        from lowrank import PCA
    else:
        from sklearn.decomposition import PCA  # type: ignore[no-redef]
    values = planted(rows, width, dtype)
    PCA(2).fit_transform(values[:500])
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    estimator = PCA(k or None, svd_solver="auto" if who == "lowrank" else who)
    seconds, scores = timed(lambda: estimator.fit_transform(values), repeats)
    grown = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    extra = max(0, grown - scores.nbytes) / values.nbytes
    return {"seconds": seconds, "extra": extra, "values": estimator.explained_variance_.tolist()}


def on_dask(who: str, rows: int, width: int, dtype: str, k: int, repeats: int) -> Result:
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
    with (
        LocalCluster(n_workers=THREADS, threads_per_worker=1, **options) as cluster,
        Client(cluster),
    ):
        step = 25_000
        blocks = da.empty((rows, width), dtype=dtype, chunks=(step, width))
        array = blocks.map_blocks(
            lambda block, block_id: planted(len(block), width, dtype, block_id[0]),
            meta=blocks._meta,
        ).persist()
        wait(array)
        if who == "float64":
            covariance = da.cov(array.astype("f8"), rowvar=False).compute()
            return {"seconds": 0, "values": np.linalg.eigvalsh(covariance)[::-1][:k].tolist()}
        if who == "lowrank":
            from lowrank.dask import PCA

            estimator = PCA(k)
        else:
            from dask_ml.decomposition import PCA  # type: ignore[no-redef]

            solver, _, iterations = who.partition(" ")
            estimator = PCA(
                k, svd_solver=solver, iterated_power=int(iterations or 0), random_state=0
            )
        estimator.fit(array[: 2 * step : 25])  # The workers import what they need.
        seconds, _ = timed(lambda: estimator.fit(array), repeats)
        return {"seconds": seconds, "values": np.asarray(estimator.explained_variance_).tolist()}


def on_spark(who: str, rows: int, width: int, dtype: str, k: int, repeats: int) -> Result:
    """Both contenders fit the one cached DataFrame of vectors."""
    import pyarrow as pa
    from lowrank.spark import PCA
    from pyspark.ml.feature import PCA as SparkPCA
    from pyspark.ml.functions import array_to_vector
    from pyspark.sql import SparkSession

    def make(batches: Iterator[Any]) -> Iterator[Any]:
        for batch in batches:
            values = planted(len(batch), width, dtype, batch["id"][0].as_py())
            starts = pa.array(np.arange(len(batch) + 1) * width, pa.int32())
            yield pa.record_batch({"values": pa.ListArray.from_arrays(starts, values.ravel())})

    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    settings = {"spark.ui.enabled": "false", "spark.driver.memory": "14g"}
    settings |= {
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.inMemoryColumnarStorage.batchSize": "1000",
    }
    with (
        SparkSession.builder.master(f"local[{THREADS}]").config(map=settings).getOrCreate() as spark
    ):
        arrays = spark.range(rows, numPartitions=8).mapInArrow(make, "values array<double>")
        frame = arrays.select(array_to_vector("values").alias("features")).cache()
        frame.count()
        result = {}
        for name, kind in ("lowrank", PCA), ("Spark", SparkPCA):
            estimator = kind(k=k, inputCol="features", outputCol="scores")
            estimator.fit(frame.limit(2000))
            seconds, model = timed(lambda: estimator.fit(frame), repeats)  # noqa: B023
            result[name] = {"seconds": seconds, "values": model.explainedVariance.values.tolist()}
        return result


def run(suite: Callable[..., Result], who: str, *arguments: Any) -> Any:
    environment = dict(os.environ)
    if who != "lowrank":
        environment = {x: y for x, y in environment.items() if not x.startswith("OPENBLAS_")}
    with tempfile.NamedTemporaryFile("r") as output:
        call = json.dumps([suite.__name__, output.name, who, *arguments])
        python = OURS if who == "lowrank" else sys.executable
        subprocess.run([python, __file__, "--call", call], env=environment, check=True)
        return json.load(output)


def error(result: Result, exact: Result) -> str:
    return f"{np.max(np.abs(np.divide(result['values'], exact['values']) - 1)):.0e}"


def compare_in_memory(scale: float, repeats: int) -> None:
    print(
        "| Rows | Type | k | lowrank, ms | scikit-learn, ms | Ratio | Extra memory, of the array |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    large = int(200_000 * scale)
    for rows, width, k, times in (
        (1000, 20, 5, 400),
        (1000, 20, 0, 400),
        (large, 384, COMPONENTS, 3),
        (large, 384, 0, 1),
    ):
        for dtype in "float32", "float64":
            case = rows, width, dtype, k, times * repeats
            # The fastest solver for tall data, which is also what "auto" chooses for these.
            ours, peer = (run(in_memory, who, *case) for who in ("lowrank", "covariance_eigh"))
            extra = f"{ours['extra']:.1%}" if rows == large else ""
            print(
                f"| {rows:,} x {width} | {dtype} | {k or 'all'} | {1000 * ours['seconds']:,.2f} "
                f"| {1000 * peer['seconds']:,.2f} "
                f"| {peer['seconds'] / ours['seconds']:.2f} | {extra} |",
                flush=True,
            )


def print_results(results: Iterator[tuple[str, Result]], exact: Result) -> None:
    print("\n| Contender | Seconds | Ratio | Largest relative error of a variance |")
    print("| --- | ---: | ---: | ---: |")
    ours = None
    for name, result in results:
        ours = ours or result["seconds"]
        print(
            f"| {name} | {result['seconds']:.2f} | {result['seconds'] / ours:.1f} "
            f"| {error(result, exact)} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=["memory", "dask", "spark"])
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--call", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.call:
        suite, output, *arguments = json.loads(options.call)
        Path(output).write_text(json.dumps(globals()[suite](*arguments)))
        return
    rows = int(1_000_000 * options.scale)
    if "memory" in options.suites:
        compare_in_memory(options.scale, options.repeats)
    if "dask" in options.suites:
        case = rows, 784, "float32", COMPONENTS, options.repeats
        # Dask-ML does not normalise between iterations, so eight of them overflow.
        contenders = "lowrank", "randomized 0", "randomized 2", "randomized 4", "full"
        print_results(
            ((who, run(on_dask, who, *case)) for who in contenders), run(on_dask, "float64", *case)
        )
    if "spark" in options.suites:
        both = run(on_spark, "lowrank", rows, 784, "float64", COMPONENTS, options.repeats)
        print_results(iter(both.items()), both["Spark"])


if __name__ == "__main__":
    main()
