"""The CO2 tank of Kumar et al. (2025), blown down to 10 bar and to the atmosphere.

Writes tank.png and tank-dry-ice.png into the working directory.
"""

from pathlib import Path

import tieline

CASE = Path(__file__).resolve().parents[1] / "tank.toml"

result = tieline.run(CASE)
print(result)
print(result.events)
print(f"At the end: {result.series.to('pressure', 'bar')[-1]:.2f} bar")
result.plot("pressure", "temperature", "mass", "vapour_fraction").savefig("tank.png")

# Below the triple pressure, 5.18 bar, what is left of the liquid freezes.
vented = tieline.run(
    CASE, {"title": "Vented to 1 bar", "model.ambient.pressure": "1 bar", "time.end": "1 h"}
)
print(vented.events)
print(f"Most dry ice: {vented['solid_mass'].max():.2f} kg")
vented.plot("pressure", "temperature", "mass", "solid_mass").savefig("tank-dry-ice.png")
