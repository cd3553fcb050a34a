"""Run the case of every folder of measurements, plot it against them, and print the errors.

Needs NumPy and Matplotlib. Exits with status 1 if any folder could not be compared.
docs/validation.md describes the folders.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from validation.errors import compare, display, dry_ice
from validation.measured import Unusable, read_folder
from validation.plots import plot
from validation.runs import ROOT, case_files, run, sampling


def validate(folder: Path, tieline: Path, out: Path, settings: list[str]) -> dict[str, Any]:
    """Compare one folder, print its errors, and return them."""
    cases, measured = case_files(folder), read_folder(folder)
    with tempfile.TemporaryDirectory() as scratch:
        settings = sampling(measured) + settings
        runs = [run(tieline, case, Path(scratch, case.stem), settings) for case in cases]
    comparisons = compare(folder.name, measured, runs)
    plot(folder.name, comparisons, out / f"{folder.name}.png")

    errors = []
    for comparison in comparisons:
        series, rms, worst = comparison.series, comparison.rms(), comparison.worst()
        name, unit = f"{series.name} along {series.abscissa}", display(series.output)[0]
        print(f"  {name:38} rms {rms:6.2f} {unit:3}   worst {worst:+7.2f} {unit}")
        errors.append({"series": name, "unit": unit, "rms": rms, "worst": worst})
    figures = dry_ice(measured, runs[0])
    for name, value in figures.items():
        print(f"  {name:38} {value:10.2f}")
    return {"errors": errors, **figures}


def main() -> int:
    """Compare every folder, going on past those that cannot be."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measured", type=Path, help="a folder of measurements, or of such folders")
    parser.add_argument("--tieline", type=Path, default=ROOT / "target/release/tieline")
    parser.add_argument("--out", type=Path, default=Path("validation.out"), help="for the plots")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    if not arguments.measured.is_dir():
        parser.error(f"{arguments.measured} is not a folder")
    if not arguments.tieline.is_file():
        parser.error(f"no {arguments.tieline}: run `cargo build --release`, or give --tieline")

    top = arguments.measured.resolve()
    folders = sorted(path for path in top.glob("[!.]*") if path.is_dir()) or [top]
    arguments.out.mkdir(parents=True, exist_ok=True)
    results = {}
    for folder in folders:
        print(folder.name)
        try:
            tieline = arguments.tieline.resolve()
            results[folder.name] = validate(folder, tieline, arguments.out, arguments.set)
        except Unusable as reason:
            print(f"  NOT COMPARED: {reason}")
    (arguments.out / "errors.json").write_text(json.dumps(results, indent=2) + "\n")
    print(
        f"Compared {len(results)} of {len(folders)}; plots and errors.json are in {arguments.out}"
    )
    return int(len(results) < len(folders))


if __name__ == "__main__":
    sys.exit(main())
