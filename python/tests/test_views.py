"""pandas, xarray, plots and notebooks."""

import io
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import AWKWARD, BALL, DECAY, TANK, TUBE, build_decay, read_csv

import tieline


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_a_tank_is_a_series_with_its_events_marked():
    result = tieline.run(TANK)
    frame, data = result.to_pandas(), result.to_xarray()
    assert frame.attrs["units"]["density"] == data["density"].attrs["units"] == "kg/m3"
    assert frame["pressure"][2] == data["pressure"].sel(time=40) == result["pressure"][2]
    [panel] = result.plot("pressure").axes
    curve, event = panel.lines
    assert panel.get_ylabel() == "pressure [bar]" and curve.get_ydata()[0] == pytest.approx(100)
    assert event.get_xdata()[0] == pytest.approx(26.1558374)
    with pytest.raises(KeyError, match="temperature"):
        result.plot("temprature")
    with pytest.raises(tieline.InputError, match="no probes"):
        result.to_xarray("probes")


def test_a_pipe_is_a_grid_of_time_and_position():
    outputs = {"profiles": [0, 0.1], "probes": [120, 60], "every": 0.05}
    result = tieline.run(TUBE, {"model.cells": 50, "output": outputs})
    profiles, probes = result.to_xarray(), result.to_xarray("probes")
    assert dict(profiles.sizes) == {"time": 3, "x": 50} and dict(probes.sizes) == {
        "time": 5,
        "x": 2,
    }
    for data in [profiles, probes]:
        start = data["pressure"].sel(time=0).sel(x=[60, 120], method="nearest")
        np.testing.assert_allclose(start, [100e5, 30e5])
    assert len(result["mass"]) == 5 and len(result["velocity"]) == 150
    assert [len(panel.lines) for panel in result.plot().axes] == [3] * 6
    assert len(result.plot("pressure", table="probes").axes[0].lines) == 2
    twice = tieline.run(TUBE, {"model.cells": 20, "output": {"probes": [9, 9, 5], "every": 0.1}})
    assert dict(twice.to_xarray("probes").sizes) == {"time": 3, "x": 3}
    assert list(result)[:3] == ["time", "x", "pressure"] and "mass" in result
    assert result.plot("mass").axes[0].get_xlabel() == "time [s]"


def test_a_sweep_has_a_dimension_for_each_axis():
    vary = {"solver.method": ["bdf", "dopri5"], "time.end": [0.25, 0.5, 0.75]}
    sweep = tieline.sweep(BALL, vary=vary, cases={"model.height": [5, 7]})
    heights = sweep.to_xarray()["final.height"]
    assert dict(heights.sizes) == {"row": 2, "solver.method": 2, "time.end": 3}
    assert heights.sel({"row": 1, "solver.method": "bdf", "time.end": 0.5}) == pytest.approx(5.75)
    assert [len(panel.collections) for panel in sweep.plot("final.height").axes] == [2, 2]


def svg_text(svg):
    root = ElementTree.fromstring(svg)
    assert not [node for node in root.iter() if node.tag.endswith("script")]
    return "".join(root.itertext())


def test_awkward_text_stays_text_in_csv_svg_and_html():
    case, library = DECAY | {"title": AWKWARD}, build_decay("libdecay.so")
    result = tieline.run(case, plugins=library, out="out")
    assert result[AWKWARD][-1] == pytest.approx(np.exp(-1))
    assert f"'{AWKWARD} [-]" in read_csv("out/series.csv")
    cases = [{"name": AWKWARD, "model.k": k} for k in (1, 2)]
    sweep = tieline.sweep(case, cases=cases, columns=[AWKWARD], plugins=library, out="out")
    written = read_csv("out/sweep.csv")
    assert written["name"] == [f"'{AWKWARD}"] * 2 and f"final.{AWKWARD} [-]" in written
    variants = {AWKWARD: {"solver.method": "dopri5"}, "other": {"solver.method": "bdf"}}
    study = tieline.compare(
        case, variants=variants, rtol=[1e-3, 1e-6], plugins=library, out="study"
    )
    assert read_csv("study/compare.csv")["variant"][0] == f"'{AWKWARD}"

    for shown in [result.series, sweep, study]:
        assert "<script" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
    for shown in [result, sweep, study]:
        with plt.rc_context({"svg.fonttype": "none"}):
            shown.plot().savefig(svg := io.StringIO(), format="svg")
        assert svg_text(svg.getvalue()).count(AWKWARD) >= 2
    assert AWKWARD in svg_text(Path("study/error-work.svg").read_text())


def test_the_extras_are_optional():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["pandas", "xarray", "matplotlib", "distributed"]))
import tieline
result = tieline.run({BALL!r})
print(result, result.series, tieline.sweep({BALL!r}, vary={{"time.end": [1]}}))
for view in [result.to_pandas, result.to_xarray, result.plot]:
    try:
        view()
    except ImportError as error:
        print(error)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    for package in ["pandas", "xarray", "matplotlib"]:
        assert f"pip install {package}" in printed.stdout, printed.stderr
