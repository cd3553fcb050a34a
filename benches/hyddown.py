"""Time the tank against HydDown on four gas vessels, and compare both with the measurements.

Usage: python benches/hyddown.py TIELINE [MEASURED]

Needs hyddown 0.50.0. Both get the inputs of examples/validation, and HydDown the time step of its
own files for these tests. Without MEASURED, the folder that scripts/validate.py takes, the errors
are left out. JSON goes to standard output and a table to standard error.

HydDown's time is the CPU time of building and running its model, without its imports. tieline's
is the CPU time of the whole command, with its start and its files. Each is the best of several.
"""

import argparse
import contextlib
import importlib
import io
import json
import math
import resource
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np

# In place of this folder, where this file would hide the package of its name.
sys.path[0] = str(Path(__file__).resolve().parents[1] / "scripts")

from validation.errors import compare, display
from validation.measured import read_folder
from validation.runs import CASES, Run, run, sampling

STEPS = {
    "n2-blowdown-haque-i1": 0.05,
    "h2-blowdown-byrnes-7": 0.05,
    "h2-blowdown-byrnes-8": 0.1,
    "h2-filling-striednig-10": 0.02,
}
COMPARED = ("pressure", "T_gas_mean", "T_gas_middle")


def hyddown_input(case: dict[str, Any], step: float) -> dict[str, Any]:
    """HydDown's form of a case that tieline has resolved to SI units."""
    model = case["model"]
    wall, filling = model["wall"], "inlet" in model
    opening = model["inlet" if filling else "valve"]
    valve = {
        "flow": "filling" if filling else "discharge",
        "type": "orifice",
        "diameter": opening["diameter"],
        "discharge_coef": opening["discharge_coefficient"],
        "back_pressure": model["reservoir" if filling else "ambient"]["pressure"],
    }
    heat = {
        "type": "specified_h",
        "temp_ambient": model["ambient"]["temperature"],
        "h_outer": wall["outer_coefficient"],
        "h_inner": "calc",
    }
    if filling:
        valve["end_pressure"], heat["D_throat"] = opening["shut_pressure"], opening["jet_diameter"]
    material = {key: wall[key] for key in ("thickness", "heat_capacity", "density")}
    return {
        "vessel": model["vessel"] | material,
        "initial": model["initial"] | {"fluid": model["fluid"]},
        "calculation": {
            "type": "energybalance",
            "time_step": step,
            "end_time": case["time"]["end"],
        },
        "valve": valve,
        "heat_transfer": heat,
    }


def run_hyddown(inputs: dict[str, Any]) -> tuple[float, Run]:
    """The CPU time of one run, and its results."""
    package = importlib.import_module("hyddown")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        start = time.process_time()
        model = package.HydDown(inputs)
        model.run()
        seconds = time.process_time() - start
    columns = {"time": model.time_array, "pressure": model.P, "temperature": model.T_fluid}
    return seconds, Run({}, {"time": {name: np.array(data) for name, data in columns.items()}})


def run_hyddown_conserving(inputs: dict[str, Any]) -> Run:
    """HydDown without its ramp, which withholds the inflow's p/ρ by a factor exp(-0.66 t/s)."""
    no_decay = SimpleNamespace(**(vars(math) | {"exp": lambda _: 0.0}))
    with mock.patch("hyddown.hdclass.math", no_decay):
        return run_hyddown(inputs)[1]


def run_tieline(tieline: Path, name: str, settings: list[str]) -> tuple[float, Run]:
    """The CPU time of one command, and its results."""
    with tempfile.TemporaryDirectory() as scratch:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        result = run(tieline, CASES / f"{name}.toml", Path(scratch, "out"), settings)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, result


def measure(tieline: Path, name: str, measured: Path | None) -> dict[str, Any]:
    """One case's times, and its errors if there are measurements."""
    ours, result = min((run_tieline(tieline, name, []) for _ in range(7)), key=lambda r: r[0])
    inputs = hyddown_input(result.summary["case"], STEPS[name])
    theirs, peer = min((run_hyddown(inputs) for _ in range(3)), key=lambda r: r[0])
    row = {"case": name, "tieline_seconds": ours, "hyddown_seconds": theirs, "ratio": theirs / ours}
    if measured is None:
        return row | {"errors": []}
    series = [one for one in read_folder(measured / name) if one.name in COMPARED]
    real = f"model.{'inlet' if 'inlet' in result.summary['case']['model'] else 'valve'}.expansion"
    runs = {
        "tieline": run_tieline(tieline, name, sampling(series))[1],
        "tieline_real_nozzle": run_tieline(tieline, name, [*sampling(series), f"{real}=real"])[1],
        "hyddown": peer,
    }
    if inputs["valve"]["flow"] == "filling":
        runs["hyddown_conserving"] = run_hyddown_conserving(inputs)
    errors = [
        {"series": one.name, "unit": display(one.output)[0]}
        | {who: compare(name, [one], [computed])[0].rms() for who, computed in runs.items()}
        for one in series
    ]
    return row | {"errors": errors}


def main() -> None:
    """Measure every case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tieline", type=Path)
    parser.add_argument("measured", type=Path, nargs="?")
    arguments = parser.parse_args()
    rows = [measure(arguments.tieline.resolve(), name, arguments.measured) for name in STEPS]
    print(json.dumps(rows, indent=2))
    lines = [f"{'':26}{'tieline':>10}{'HydDown':>10}"]
    for row in rows:
        times = f"{1e3 * row['tieline_seconds']:10.1f}{1e3 * row['hyddown_seconds']:10.1f}"
        lines.append(f"{row['case']:26}{times} ms, {row['ratio']:.0f} times faster")
        lines += [
            f"  {error['series']:24}{error['tieline']:10.3f}{error['hyddown']:10.3f} {error['unit']}"
            f" rms; {error['tieline_real_nozzle']:.3f} with the real-fluid nozzle"
            for error in row["errors"]
        ]
        lines += [
            f"  {'':34}{error['hyddown_conserving']:10.3f} without HydDown's start-up ramp"
            for error in row["errors"]
            if "hyddown_conserving" in error
        ]
    print("\n".join(lines), file=sys.stderr)


if __name__ == "__main__":
    main()
