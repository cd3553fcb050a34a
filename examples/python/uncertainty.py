"""How uncertain inputs spread the temperature of the CO2 tank, by Monte Carlo on two processes.

Writes uncertainty.png and uncertainty-band.png into the working directory. For a cluster, give a
Dask `Client` as the executor.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import tieline

CASE = Path(__file__).resolve().parents[1] / "tank.toml"
COUNT = 500
TIMES = range(0, 2161, 60)


def main() -> None:
    random = np.random.default_rng(seed=1)
    cases = {
        "model.valve.kv": random.normal(5e-7, 0.5e-7, COUNT),
        "model.heat.conductance": random.lognormal(0.0, 0.5, COUNT),
        "model.initial.temperature": random.uniform(295.0, 305.0, COUNT),
    }
    with ProcessPoolExecutor(2) as executor:
        sweep = tieline.sweep(CASE, {"output.times": TIMES}, cases=cases, executor=executor)

    low, median, high = np.nanpercentile(sweep["lowest.temperature"], [5, 50, 95])
    print(f"{sweep.failed.rows} of {COUNT} cases failed")
    print(f"Lowest temperature: {median:.1f} K; 90 % lie between {low:.1f} and {high:.1f} K")
    sweep.plot("lowest.temperature", "first.two-phase").savefig("uncertainty.png")

    histories = np.array([sweep[f"temperature@{time}s"] for time in TIMES])
    low, median, high = np.nanpercentile(histories, [5, 50, 95], axis=1)
    figure, axes = plt.subplots(layout="constrained")
    axes.fill_between(TIMES, low, high, alpha=0.3, label="5 to 95 %")
    axes.plot(TIMES, median, label="median")
    axes.set(xlabel="time [s]", ylabel="temperature [K]", title=sweep.title)
    axes.legend()
    figure.savefig("uncertainty-band.png")


if __name__ == "__main__":
    main()
