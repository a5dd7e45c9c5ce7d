"""What the processor and the page cache can do, measured between a job's runs."""

import json
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from contenders import BUILD, ENV, Contender

GRAM_BENCH = [str(BUILD / "tests/gram_bench"), "--benchmark_format=json"]


def kernel_rates(
    pattern: str, seconds: float, repeats: int, copies: int = 1
) -> dict[str, list[float]]:
    """Operations a second in each run of each matching benchmark, with copies that run at once."""
    flags = (
        f"--benchmark_filter={pattern}",
        f"--benchmark_min_time={seconds}",
        f"--benchmark_repetitions={repeats}",
        "--benchmark_enable_random_interleaving",
    )
    running = [
        subprocess.Popen([*GRAM_BENCH, *flags], stdout=subprocess.PIPE, env=ENV)
        for _ in range(copies)
    ]
    rates: dict[str, list[float]] = {}
    for process in running:
        for run in json.loads(process.communicate()[0])["benchmarks"]:
            if run["run_type"] == "iteration":
                rates.setdefault(run["run_name"], []).append(run["ops"])
    return rates


def reading(path: Path, threads: int) -> Contender:
    return Contender(
        "reading alone", [[str(BUILD / "tests/read_bench"), str(path), str(threads)]], ENV
    )


@dataclass
class Limits:
    path: Path
    threads: int
    peaks: list[float] = field(default_factory=list)  # Float32 operations a second.
    reads: list[float] = field(default_factory=list)  # Seconds to read the file.

    def measure(self) -> None:
        rates = kernel_rates("peak", 0.05, 8, self.threads)["peak"]
        self.peaks.append(self.threads * median(rates))
        reader = reading(self.path, self.threads)
        reader.run()
        reader.run()  # The first may have had to fetch it.
        self.reads.append(reader.seconds[-1])

    def share(self, operations: float, passes: int, seconds: float) -> str:
        """Of whichever limit is nearer."""
        arithmetic, reads = operations / median(self.peaks), passes * median(self.reads)
        return f"{max(arithmetic, reads) / seconds:.0%} {'FMA' if arithmetic > reads else 'read'}"

    def __str__(self) -> str:
        bandwidth = self.path.stat().st_size / median(self.reads)
        return f"{median(self.peaks) / 1e9:.0f} G operations and {bandwidth / 1e9:.1f} GB a second"
