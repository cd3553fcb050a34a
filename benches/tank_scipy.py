"""The paper's tank beside SciPy's DOP853 over CoolProp, each at its cheapest for an error of 1e-8."""

import importlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from common import ROOT, Columns, Command, Row, best, read_columns

ERROR = 1e-8
TOLERANCES = [10 ** (-half / 2) for half in range(14, 27)]


def error(found: Columns) -> float:
    """The largest relative error in pressure and temperature."""
    exact = read_columns(ROOT / "tests/reference/tank.csv")
    pairs = (zip(found[n], exact[n], strict=True) for n in ("pressure", "temperature"))
    return max(abs(value / expected - 1) for pair in pairs for value, expected in pair)


def scipy_tank(rtol: float, high_level: bool = False) -> tuple[float, Columns]:
    """The seconds, without the imports, and the results of examples/tank.toml to 7200 s.

    It flashes through one `AbstractState`, which is CoolProp's quickest way, or through `PropsSI`.
    """
    coolprop = importlib.import_module("CoolProp.CoolProp")
    solve_ivp = importlib.import_module("scipy.integrate").solve_ivp
    state = coolprop.AbstractState("HEOS", "CO2")
    start, volume = time.perf_counter(), math.pi / 100

    def flash(y: Sequence[float]) -> tuple[float, float]:
        if high_level:
            pressure, temperature = coolprop.PropsSI(["P", "T"], "D", y[0], "U", y[1] / y[0], "CO2")
            return pressure, temperature
        state.update(coolprop.DmassUmass_INPUTS, y[0], y[1] / y[0])
        return state.p(), state.T()

    def rates(_: float, y: Sequence[float]) -> list[float]:
        pressure, temperature = flash(y)
        flow = 5e-7 * math.sqrt(y[0] * max(pressure - 1e6, 0))
        heat = 293.15 - temperature
        return [-flow / volume, (heat - flow * (y[1] + pressure) / y[0]) / volume]

    state.update(coolprop.PT_INPUTS, 1e7, 300)
    first = [state.rhomass(), state.rhomass() * state.umass()]
    times = [20.0 * k for k in range(361)]
    solution = solve_ivp(rates, (0, 7200), first, "DOP853", times, rtol=rtol, atol=0)
    pressure, temperature = zip(*map(flash, solution.y.T), strict=True)
    columns = {"pressure": list(pressure), "temperature": list(temperature)}
    return time.perf_counter() - start, columns


def loosest(solve: Callable[[float], Columns]) -> float:
    """The loosest tolerance that reaches the error."""
    return next(rtol for rtol in TOLERANCES if error(solve(rtol)) <= ERROR)


def rows(tieline: Path) -> Iterator[Row]:
    """The ratio of the two times."""

    def command(rtol: float) -> Command:
        return Command(tieline, "examples/tank.toml", ("time.end=7200", f"solver.rtol={rtol}"))

    our_rtol = loosest(lambda rtol: command(rtol).run().series)
    their_rtol = loosest(lambda rtol: scipy_tank(rtol)[1])
    times: list[float] = []
    [ours] = best([command(our_rtol)], 50, lambda: times.append(scipy_tank(their_rtol)[0]))
    theirs = min(times)
    detail = (
        f"{1e3 * ours.seconds:.2f} ms at rtol {our_rtol:.0e}"
        f" against {1e3 * theirs:.0f} at {their_rtol:.0e}"
    )
    work = "SciPy with CoolProp / our whole process"
    yield Row(work, theirs / ours.seconds, detail, at_least=50)
    inner = ours.summary["wall_seconds"]
    yield Row("  the same, our run alone", theirs / inner, f"{1e3 * inner:.2f} ms")
    plain = min(scipy_tank(their_rtol, high_level=True)[0] for _ in range(3))
    yield Row("  whole process, CoolProp by PropsSI", plain / ours.seconds, f"{1e3 * plain:.0f} ms")
