"""Spark MLlib's PCA in local mode: peer_spark.py FILE.parquet SETTINGS.

The clock starts once the session is up and has run a small fit. The file has the rows as one column
of lists. The memory is that of the JVM.
"""

import json
import os
import sys
import time
from pathlib import Path

from pyspark.ml.feature import PCA
from pyspark.ml.functions import array_to_vector
from pyspark.sql import SparkSession


def main() -> None:
    settings = json.loads(sys.argv[2])
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    builder = SparkSession.builder.master(f"local[{os.environ['OMP_NUM_THREADS']}]")
    options = {"spark.ui.enabled": "false", "spark.driver.memory": "12g"}
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Its tasks fill the cores.
    spark = builder.config(map=dict(options)).getOrCreate()
    pca = PCA(k=settings["n_components"], inputCol="row")
    rows = spark.read.parquet(sys.argv[1]).select(array_to_vector("row").alias("row"))
    pca.fit(rows.limit(2000))
    start = time.perf_counter()
    ratios = pca.fit(rows).explainedVariance.toArray()
    seconds = time.perf_counter() - start
    jvm = spark.sparkContext._jvm.java.lang.ProcessHandle.current().pid()
    peak_kib = int(Path(f"/proc/{jvm}/status").read_text().split("VmHWM:")[1].split()[0])
    print(json.dumps({"ratios": ratios.tolist(), "seconds": seconds, "peak_mib": peak_kib / 1024}))
    spark.stop()


if __name__ == "__main__":
    main()
