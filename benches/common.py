"""What the benchmarks share: timing a command, and the rows of the final table."""

import csv
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[1]

Columns = dict[str, list[float]]


@dataclass(frozen=True)
class Row:
    """One figure, its target if it has one, and the measurements behind it."""

    work: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        target, met = "", True
        if self.at_least is not None:
            target, met = f">= {self.at_least:g}", self.value >= self.at_least
        if self.at_most is not None:
            target, met = f"<= {self.at_most:g}", self.value <= self.at_most
        figure = f"{self.value:.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.work:58}{figure:>7} {target:>8} {'' if met else 'MISSED':7}{self.detail}"


@dataclass(frozen=True)
class Run:
    """One `tieline run`: the whole process's time, and what it wrote."""

    seconds: float
    summary: dict[str, Any]
    series: Columns
    profile: Columns

    @property
    def cell_steps(self) -> int:
        """Cells times steps."""
        return int(self.summary["case"]["model"]["cells"] * self.summary["steps"])

    @property
    def nanoseconds(self) -> float:
        """The time per cell and step."""
        return 1e9 * self.seconds / self.cell_steps


def read_columns(path: Path, limit: int = 20_000) -> Columns:
    """The numeric columns of a result file, named without their units; none of a long one."""
    if not path.exists() or path.stat().st_size > 300 * limit:
        return {}
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    columns = {}
    for index, name in enumerate(header):
        try:
            columns[name.split(" [")[0]] = [float(row[index]) for row in rows]
        except ValueError:
            continue
    return columns


@dataclass(frozen=True)
class Command:
    """A case with its overrides and flags."""

    tieline: Path
    case: str
    settings: Sequence[str] = ()
    flags: Sequence[str] = ("--threads", "1")

    def arguments(self, out: str) -> list[str]:
        """The command line that runs it into `out`."""
        sets = [word for setting in self.settings for word in ("--set", setting)]
        case = str(ROOT / self.case)
        quiet = ["--quiet", "--no-report"]
        return [str(self.tieline), "run", case, "--out", out, *quiet, *self.flags, *sets]

    def run(self) -> Run:
        """Runs it once."""
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            subprocess.run(self.arguments(out), check=True, stderr=subprocess.DEVNULL)
            seconds = time.perf_counter() - start
            summary = json.loads(Path(out, "summary.json").read_text())
            series, profile = (read_columns(Path(out, f"{n}.csv")) for n in ("series", "profiles"))
        return Run(seconds, summary, series, profile)

    def peak_bytes(self) -> int:
        """Its peak resident memory, from Linux's /proc: a child's rusage counts its parent's."""
        with tempfile.TemporaryDirectory() as out:
            process, peak = subprocess.Popen(self.arguments(out)), 0
            while process.poll() is None:
                status = Path(f"/proc/{process.pid}/status").read_text()
                if "VmHWM:" in status:
                    peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
                time.sleep(0.002)
        return peak


def best(
    commands: Sequence[Command], repeats: int, peer: Callable[[], None] = lambda: None
) -> list[Run]:
    """The quickest run of each command. They and `peer` take turns, so a busy spell hits all."""
    rounds = []
    for _ in range(repeats):
        rounds.append([command.run() for command in commands])
        peer()
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def slowdowns(commands: Sequence[Command], repeats: int) -> tuple[list[float], list[float]]:
    """Each command's time per cell and step, and that over the first one's in the same round.

    Both are medians. Quickest runs would favour short ones, and scatter more than a few per cent.
    """
    rounds = [[command.run().nanoseconds for command in commands] for _ in range(repeats)]
    ratios = [[time / times[0] for time in times] for times in rounds]
    times, shares = (list(map(median, zip(*table, strict=True))) for table in (rounds, ratios))
    return times, shares


def cargo_bench(name: str, given: str = "") -> Any:
    """The JSON that one of the Rust benchmarks prints, with `given` on its standard input."""
    command = ["cargo", "bench", "--quiet", "--locked", "--bench", name]
    done = subprocess.run(
        command, cwd=ROOT, check=True, input=given, stdout=subprocess.PIPE, text=True
    )
    return json.loads(done.stdout)
