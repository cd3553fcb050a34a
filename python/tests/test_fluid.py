import pickle

import numpy as np
import pytest
from support import ROOT, command, read_csv

import tieline

STATES = ROOT / "tests/reference/co2-states.csv"
REFERENCE = {heading.split(" [")[0]: cells for heading, cells in read_csv(STATES).items()}
DENSITY, ENERGY = (np.array(REFERENCE[name], float) for name in ["density", "energy"])
CO2 = tieline.Fluid("CO2")


def test_a_flash_meets_coolprop_and_has_the_bits_of_the_command(tmp_path):
    state = CO2.flash(DENSITY, ENERGY)
    for name in ["temperature", "pressure"]:
        np.testing.assert_allclose(state[name], np.array(REFERENCE[name], float), rtol=1e-7)
    (tmp_path / "out.csv").write_text(command("flash", "--fluid", "CO2", "--table", STATES).stdout)
    written = read_csv("out.csv")
    assert written.pop("phase") == list(state.phase)
    assert len(written) == len(state.units)
    for name, unit in state.units.items():
        assert (
            np.array(written[f"{name} [{unit or '-'}]"], float).tobytes() == state[name].tobytes()
        )


@pytest.mark.parametrize(
    "pair, point",
    [
        (("density", "temperature"), (300, 2.5e5)),
        (("pressure", "temperature"), (900, 2.2e5)),
        (("pressure", "enthalpy"), (300, 2.5e5)),
        (("pressure", "entropy"), (300, 2.5e5)),
        (("pressure", "vapour_fraction"), (300, 2.5e5)),
        (("temperature", "vapour_fraction"), (300, 2.5e5)),
    ],
)
def test_every_pair_finds_the_same_state(pair, point):
    state = CO2.flash(*point)
    again = CO2.flash(**{name: state[name] for name in reversed(pair)})
    assert (again.density, again.energy) == pytest.approx(point, rel=1e-8)
    assert isinstance(again.density, float) and again.phase == state.phase


def test_inputs_broadcast_and_may_have_units():
    temperatures = np.arange(280, 400, dtype=">i4")[::-40, None]
    state = CO2.flash(pressure=["1 bar", 2e7], temperature=temperatures)
    assert state.phase.shape == state.to_xarray()["density"].shape == (3, 2)
    assert state.density[2, 1] == CO2.flash(pressure="200 bar", temperature="45.85 °C").density
    assert state.to_pandas().attrs["units"]["entropy"] == "J/kg/K"
    assert CO2.flash([], []).pressure.shape == (0,)
    assert tieline.convert([[0, 100]], "degC", "K").tolist() == [[273.15, 373.15]]


def test_a_state_that_does_not_exist_is_named_or_nan():
    density = np.full((3, 1000), 300.0)
    density[2, 5], density[2, 9] = -1, np.nan
    with pytest.raises(tieline.InputError, match=r"^at \[2, 5\]: .*-1"):
        CO2.flash(density, 2.5e5)
    state = CO2.flash(density, 2.5e5, errors="nan")
    assert np.isnan(state.pressure).sum() == 2 and state.phase[2, 5] == ""
    masked = np.ma.array([300, 300], mask=[0, 1])
    assert list(CO2.flash(masked, 2.5e5, errors="nan").phase) == ["two-phase", ""]


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"pressure": 1e5}, "no flash from pressure"),
        ({"density": 1, "energy": 1, "pressure": 1}, "no flash from"),
        ({"density": [1, 2], "energy": [1, 2, 3]}, "do not fit"),
        ({"pressure": "300 K", "temperature": 300}, "`pressure`: expected a pressure"),
        ({"density": 1j, "energy": 1}, "`density`"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(tieline.InputError, match=words):
        CO2.flash(**arguments)


def test_a_fluid_knows_its_constants_and_travels():
    # Span and Wagner (1996), and Span et al. (2000).
    assert (CO2.critical_temperature, CO2.critical_pressure) == pytest.approx(
        (304.1282, 7.3773e6), 1e-5
    )
    nitrogen = tieline.Fluid(ROOT / "models/fluids/data/nitrogen-span-2000.json")
    assert pickle.loads(pickle.dumps(nitrogen)).critical_temperature == pytest.approx(126.192)
    with pytest.raises(tieline.InputError, match="CO2"):
        tieline.Fluid("CO3")
