"""Find the case file of a folder of measurements, run it and read its results."""

import csv
import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .measured import Array, Series, Unusable

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "examples" / "validation"
# Hammer's markers belong to the paper's own two cases.
PAPER = {"hammer-reference": ["tank-1-bar.toml", "shock-tube.toml"]}
# The result file that has each abscissa.
FILES = {"time": "series.csv", "x": "profiles.csv", "wave_speed": "decompression.csv"}
SAMPLES = 500

Table = dict[str, Array]


@dataclass(frozen=True)
class Run:
    """A finished run: its summary, and its tables by abscissa."""

    summary: dict[str, Any]
    tables: dict[str, Table]

    def curve(self, series: Series) -> tuple[Array, Array] | None:
        """The computed counterpart of a series, if this run has one."""
        table = self.tables.get(series.abscissa, {})
        if series.output not in table:
            return None
        order = np.argsort(table[series.abscissa], kind="stable")
        return table[series.abscissa][order], table[series.output][order]


def case_files(folder: Path) -> list[Path]:
    """The folder's own case.toml, or else the one of its name in examples/validation."""
    if folder.name in PAPER:
        return [ROOT / "examples" / name for name in PAPER[folder.name]]
    choices = [folder / "case.toml", CASES / f"{folder.name}.toml"]
    found = [path for path in choices if path.is_file()]
    if not found:
        raise Unusable(f"it has no case file: write its set-up as {choices[0]} or {choices[1]}")
    return found[:1]


def run(tieline: Path, case: Path, out: Path, settings: list[str]) -> Run:
    """Run one case, with each of `settings` given to --set."""
    command = [str(tieline), "run", str(case), "--out", str(out), "--no-report"]
    command += [word for setting in settings for word in ("--set", setting)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise Unusable(f"{case.name} failed:\n{result.stderr}")
    paths = {abscissa: out / name for abscissa, name in FILES.items()}
    tables = {abscissa: read_table(path) for abscissa, path in paths.items() if path.is_file()}
    return Run(json.loads((out / "summary.json").read_text(encoding="utf-8")), tables)


def sampling(measured: list[Series]) -> list[str]:
    """The setting that samples a time series finely enough to interpolate it."""
    end = max((series.x[-1] for series in measured if series.abscissa == "time"), default=0.0)
    return [f"output.every={end / SAMPLES}"] if end > 0 else []


def read_table(path: Path) -> Table:
    """A result file's columns, named without their units."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    columns = np.array(rows, dtype=float).T
    return {name.split(" [")[0]: column for name, column in zip(header, columns, strict=True)}
