"""Flash every pure fluid of PyPI's CoolProp from its JSON file, and compare with CoolProp.

Also prints the CPU time that each fluid adds to the command. Exits with status 1 if fewer than 120
fluids agree.
"""

import argparse
import csv
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from CoolProp.CoolProp import get_fluid_param_string, get_global_param_string

from coolprop_states import Reference, table
from export_fluids import SOURCES

STATES = 300
REQUIRED = 120
TOLERANCES = {"temperature": 1e-8, "pressure": 1e-7, "sound_speed": 1e-5}


def seconds(tieline: str, fluid: str, state: tuple[float, ...]) -> float:
    """The least CPU time of five commands that each flash one state."""
    command = [tieline, "flash", "--fluid", fluid, "--table", "-"]
    times = []
    for _ in range(5):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            command,
            input=table("density,energy", [state]),
            capture_output=True,
            text=True,
            check=True,
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def boiling(name: str) -> tuple[float, ...]:
    """The density and energy of a two-phase state, whose flash needs the saturation curve."""
    reference = Reference(name)
    return reference.state(
        reference.critical_density, 0.5 * (reference.triple + reference.critical)
    )[:2]


def disagreement(tieline: str, name: str, folder: Path) -> str | None:
    """What is wrong with one fluid, or None if all its states agree."""
    states = Reference(name).states(STATES)
    fluid, inputs = folder / "fluid.json", folder / "states.csv"
    fluid.write_text(get_fluid_param_string(name, "JSON"), encoding="utf-8")
    inputs.write_text(table("density,energy", [state[:2] for state in states]))
    command = [tieline, "flash", "--fluid", str(fluid), "--table", str(inputs)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
    if result.returncode != 0:
        return " ".join(result.stderr.split())[:300]
    rows = [
        {key.split(" [")[0]: cell for key, cell in row.items()}
        for row in csv.DictReader(result.stdout.splitlines())
    ]
    misses = []
    for key, tolerance in TOLERANCES.items():
        errors = [
            (abs(float(row[key]) / getattr(state, key) - 1), state)
            for row, state in zip(rows, states, strict=True)
        ]
        if beyond := [pair for pair in errors if not pair[0] <= tolerance]:
            error, worst = max(beyond)
            misses.append(
                f"{key} in {len(beyond)} states, by {error:.1e} at {worst.density:.7g} kg/m3, {worst.temperature:.7g} K"
            )
    return "; ".join(misses) or None


def main() -> int:
    """Prints each fluid that disagrees, and the count of those that agree."""
    default = Path(__file__).resolve().parent.parent / "target" / "release" / "tieline"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tieline", nargs="?", default=str(default), help="the command to try")
    tieline = parser.parse_args().tieline
    names = sorted(get_global_param_string("FluidsList").split(","))
    pure = [name for name in names if get_fluid_param_string(name, "pure") == "true"]
    agreeing, from_file = 0, {}
    with tempfile.TemporaryDirectory() as folder:
        for name in pure:
            if cause := disagreement(tieline, name, Path(folder)):
                print(f"{name}: {cause}")
            else:
                agreeing += 1
                from_file[name] = seconds(tieline, str(Path(folder, "fluid.json")), boiling(name))
    print(f"{agreeing} of {len(pure)} pure fluids agree in all {STATES} states")
    bare = seconds(tieline, "IdealGas", (1.0, 2e5))
    built_in = {name: seconds(tieline, name, boiling(name)) for name in SOURCES}
    for kind, times in (("built in", built_in), ("from a file", from_file)):
        slowest = max(times, key=times.__getitem__)
        print(
            f"Slowest start {kind}: {slowest}, {1e3 * (times[slowest] - bare):.1f} ms more than IdealGas"
        )
    return int(agreeing < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
