"""Flash every pure fluid of PyPI's CoolProp from its JSON file, and compare with CoolProp.

Usage: python scripts/check_fluids.py [TIELINE]    (default: target/release/tieline)
Exits with status 1 if fewer than 120 fluids agree.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from CoolProp.CoolProp import get_fluid_param_string, get_global_param_string
from coolprop_states import Reference, table

STATES = 300
REQUIRED = 120
TOLERANCES = {"temperature": 1e-8, "pressure": 1e-7, "sound_speed": 1e-5}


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
    rows = [{key.split(" [")[0]: cell for key, cell in row.items()} for row in csv.DictReader(result.stdout.splitlines())]
    misses = []
    for key, tolerance in TOLERANCES.items():
        errors = [(abs(float(row[key]) / getattr(state, key) - 1), state) for row, state in zip(rows, states, strict=True)]
        if beyond := [pair for pair in errors if not pair[0] <= tolerance]:
            error, worst = max(beyond)
            misses.append(f"{key} in {len(beyond)} states, by {error:.1e} at {worst.density:.7g} kg/m3, {worst.temperature:.7g} K")
    return "; ".join(misses) or None


def main() -> int:
    """Prints each fluid that disagrees, and the count of those that agree."""
    default = Path(__file__).resolve().parent.parent / "target" / "release" / "tieline"
    tieline = sys.argv[1] if len(sys.argv) > 1 else str(default)
    names = sorted(get_global_param_string("FluidsList").split(","))
    pure = [name for name in names if get_fluid_param_string(name, "pure") == "true"]
    agreeing = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in pure:
            if cause := disagreement(tieline, name, Path(folder)):
                print(f"{name}: {cause}")
            else:
                agreeing += 1
    print(f"{agreeing} of {len(pure)} pure fluids agree in all {STATES} states")
    return int(agreeing < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
