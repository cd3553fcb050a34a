"""The flash beside CoolProp's, and the Helmholtz energy beside teqp's, on the same states."""

import functools
import importlib
import json
import random
import time
from collections.abc import Callable, Iterator

from common import Row, cargo_bench

coolprop = importlib.import_module("CoolProp.CoolProp")


@functools.cache
def states() -> list[tuple[float, float, float]]:
    """Density, temperature and energy of CO2: liquid, vapour, two-phase and supercritical."""
    draw, state = random.Random(0), coolprop.AbstractState("HEOS", "CO2")
    found: list[tuple[float, float, float]] = []
    while len(found) < 2048:
        density, temperature = draw.uniform(10, 1100), draw.uniform(220, 380)
        state.update(coolprop.DmassT_INPUTS, density, temperature)
        if state.p() < min(3e7, 4.6e6 * (temperature - 217)):
            found.append((density, temperature, state.umass()))
    return found


def nanoseconds(one_pass: Callable[[], object], repeats: int = 7) -> float:
    """The time per state of the quickest pass over all states."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        one_pass()
        times.append(time.perf_counter() - start)
    return 1e9 * min(times) / len(states())


def coolprop_flash() -> float:
    """The nanoseconds of one density-energy flash through CoolProp's low-level interface."""
    update, pair = coolprop.AbstractState("HEOS", "CO2").update, coolprop.DmassUmass_INPUTS
    points = states()
    return nanoseconds(lambda: [update(pair, density, energy) for density, _, energy in points])


def teqp_derivatives() -> tuple[float, float]:
    """The nanoseconds of teqp's residual energy with all its second derivatives, and of the calls.

    Three calls give the six values. The same calls on a van der Waals model, which has next to no
    arithmetic, show what Python and the binding cost.
    """
    teqp, numpy = (importlib.import_module(name) for name in ("teqp", "numpy"))
    fraction = numpy.array([1.0])
    points = [(temperature, density / 0.0440098) for density, temperature, _ in states()]
    times = []
    for model in (
        teqp.build_multifluid_model(["CarbonDioxide"], teqp.get_datapath()),
        teqp.make_model({"kind": "vdW1", "model": {"a": 0.36, "b": 1e-6}}),
    ):
        calls = (model.get_Ar02n, model.get_Ar20n, model.get_Ar11)
        times.append(
            nanoseconds(
                lambda calls=calls: [call(t, n, fraction) for t, n in points for call in calls]  # type: ignore[misc]
            )
        )
    return times[0], times[1]


def rows() -> Iterator[Row]:
    """The two ratios."""
    ours = cargo_bench("fluids", json.dumps(states()))
    flash, (whole, calls) = coolprop_flash(), teqp_derivatives()
    detail = f"{ours['flash']:.0f} ns against {flash:.0f}; {ours['two_phase']:.0%} two-phase"
    yield Row("CoolProp / ours: flash with no guess", flash / ours["flash"], detail, at_least=50)
    detail = f"{ours['kernel']:.1f} ns against {whole:.0f}, less {calls:.0f} for the calls"
    ratio = (whole - calls) / ours["kernel"]
    yield Row("teqp / ours: Helmholtz energy to second order", ratio, detail, at_least=10)
    detail = f"{ours['kernel_single']:.0f} ns"
    yield Row("  the same, one state at a time", (whole - calls) / ours["kernel_single"], detail)
