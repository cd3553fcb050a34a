"""Write the built-in fluids' coefficients to models/fluids/data, from PyPI's CoolProp.

The files keep CoolProp's JSON layout, less everything that tieline derives for itself.
"""

import json
from pathlib import Path
from typing import Any

import CoolProp
from CoolProp.CoolProp import get_fluid_param_string

DATA = Path(__file__).resolve().parent.parent / "models" / "fluids" / "data"
SOURCES = {
    "CarbonDioxide": ("carbon-dioxide-span-1996", "Span and Wagner, J. Phys. Chem. Ref. Data 25 (1996) 1509"),
    "Nitrogen": ("nitrogen-span-2000", "Span et al., J. Phys. Chem. Ref. Data 29 (2000) 1361"),
    "Hydrogen": ("hydrogen-leachman-2009", "Leachman et al., J. Phys. Chem. Ref. Data 38 (2009) 721"),
    "Methane": ("methane-setzmann-1991", "Setzmann and Wagner, J. Phys. Chem. Ref. Data 20 (1991) 1061"),
    "n-Propane": ("propane-lemmon-2009", "Lemmon, McLinden and Wagner, J. Chem. Eng. Data 54 (2009) 3141"),
    "Water": ("water-wagner-2002", "Wagner and Pruss, J. Phys. Chem. Ref. Data 31 (2002) 387"),
    "Ammonia": ("ammonia-gao-2023", "Gao et al., J. Phys. Chem. Ref. Data 52 (2023) 013102"),
    "Helium": ("helium-ortiz-vega-2023", "Ortiz-Vega et al., NIST IR 8474 (2023)"),
}
KEPT = ("gas_constant", "molar_mass", "Ttriple", "T_max", "p_max", "alpha0", "alphar")


def reduced(name: str, source: str) -> dict[str, Any]:
    """The parts of CoolProp's description of a fluid that tieline reads."""
    fluid = json.loads(get_fluid_param_string(name, "JSON"))[0]
    equation = fluid["EOS"][0]
    reducing = {key: equation["STATES"]["reducing"][key] for key in ("T", "rhomolar")}
    tension = fluid["ANCILLARIES"]["surface_tension"]
    return {
        "SOURCE": f"{source}; as distributed with CoolProp {CoolProp.__version__} (MIT licence)",
        "INFO": {key: fluid["INFO"][key] for key in ("NAME", "ALIASES")},
        "EOS": [{"STATES": {"reducing": reducing}} | {key: equation[key] for key in KEPT}],
        "ANCILLARIES": {"surface_tension": {key: tension[key] for key in ("BibTeX", "Tc", "a", "n")}},
    }


def layout(value: Any, indent: str = "") -> str:
    """JSON with a line for each key and each term, and lists of numbers kept on one line."""
    inner = indent + " "
    if isinstance(value, dict):
        lines = [f'{inner}"{key}": {layout(item, inner)}' for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[" + ", ".join(layout(item, indent) for item in value) + "]"
    return json.dumps(value)


if __name__ == "__main__":
    for name, (stem, source) in SOURCES.items():
        (DATA / f"{stem}.json").write_text(layout(reduced(name, source)) + "\n")
