"""Equilibrium states of a pure fluid, evaluated by CoolProp from density and temperature with no flash."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import CoolProp
from CoolProp import AbstractState

HEADER = "density [kg/m3],energy [J/kg],temperature [K],pressure [Pa],sound_speed [m/s]"


class State(NamedTuple):
    """One row of a reference table, in SI units."""

    density: float
    energy: float
    temperature: float
    pressure: float
    sound_speed: float


class Reference:
    """One of CoolProp's pure fluids."""

    def __init__(self, name: str) -> None:
        self.saturated = AbstractState("HEOS", name)
        self.single = AbstractState("HEOS", name)
        self.single.specify_phase(CoolProp.iphase_gas)
        self.triple: float = self.saturated.Ttriple()
        self.critical: float = self.saturated.T_critical()
        self.critical_density: float = self.saturated.rhomass_critical()

    def densities(self, temperature: float) -> tuple[float, float]:
        """The saturated liquid's and vapour's densities."""
        self.saturated.update(CoolProp.QT_INPUTS, 0.0, temperature)
        return (
            self.saturated.saturated_liquid_keyed_output(CoolProp.iDmass),
            self.saturated.saturated_vapor_keyed_output(CoolProp.iDmass),
        )

    def one_phase(self, density: float, temperature: float) -> State:
        """The equation of state itself, which `single` is left at."""
        self.single.update(CoolProp.DmassT_INPUTS, density, temperature)
        return State(
            density, self.single.umass(), temperature, self.single.p(), self.single.speed_sound()
        )

    def state(self, density: float, temperature: float) -> State:
        """The equilibrium state. In the dome c² = -v² / (∂v/∂p) at constant entropy, by the lever rule."""
        liquid, vapour = self.densities(temperature) if temperature < self.critical else (0.0, 0.0)
        if not vapour < density < liquid:
            return self.one_phase(density, temperature)
        ends = [self.one_phase(end, temperature) for end in (liquid, vapour)]
        expansion = 1 / vapour - 1 / liquid
        dt_dp = (
            temperature
            * expansion
            / (ends[1].energy - ends[0].energy + ends[1].pressure * expansion)
        )
        quality = (1 / density - 1 / liquid) / expansion
        energy = dv_dp = 0.0
        for end, share in zip(ends, (1 - quality, quality), strict=True):
            self.one_phase(end.density, temperature)
            dv_dt = self.single.isobaric_expansion_coefficient() / end.density
            own = dv_dt * dt_dp - self.single.isothermal_compressibility() / end.density
            ds_dp = self.single.cpmass() / temperature * dt_dp - dv_dt
            dv_dp += share * (own - dt_dp * ds_dp)
            energy += share * end.energy
        return State(density, energy, temperature, ends[1].pressure, (-dv_dp) ** -0.5 / density)

    def is_fluid(self, state: State) -> bool:
        """Whether a state is within the equation's range, and short of the melting line if one is known."""
        if not (0 < state.pressure < self.single.pmax() and state.temperature < self.single.Tmax()):
            return False
        if state.pressure < 1e7 or not self.single.has_melting_line():
            return True
        try:
            return bool(
                state.temperature
                > self.single.melting_line(CoolProp.iT, CoolProp.iP, state.pressure)
            )
        except ValueError:
            return False

    def candidates(self) -> Iterator[tuple[float, float]]:
        """Densities and temperatures: anywhere, next to the saturation line and next to the critical point."""
        draw = random.Random(0)
        densest = 1.05 * self.densities(self.triple)[0]
        hottest = min(max(3 * self.critical, 400.0), self.single.Tmax())
        while True:
            yield (
                densest * draw.random() ** 2,
                draw.uniform(self.triple, draw.choice([self.critical, hottest])),
            )
            temperature = draw.uniform(self.triple, 0.999 * self.critical)
            offset = draw.choice([-1, 1]) * 10 ** draw.uniform(-5, -2)
            yield draw.choice(self.densities(temperature)) * (1 + offset), temperature
            offset = draw.choice([-1, 1]) * 10 ** draw.uniform(-5, -2)
            yield self.critical_density * draw.uniform(0.85, 1.15), self.critical * (1 + offset)

    def states(self, count: int) -> list[State]:
        """The first `count` candidates that are fluid."""
        states: list[State] = []
        candidates = self.candidates()
        while len(states) < count:
            if self.is_fluid(state := self.state(*next(candidates))):
                states.append(state)
        return states


def table(header: str, rows: list[tuple[float, ...]]) -> str:
    """CSV whose numbers read back to the same bits."""
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)]) + "\n"
