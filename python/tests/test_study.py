from pathlib import Path

import pytest
from support import ROOT, TANK, assert_same_bits, command

import tieline

PENDULUM = ROOT / "examples/classic/pendulum.toml"


def test_compare_gives_the_bits_of_the_command():
    flags = [
        "--methods",
        "dopri5,bdf",
        "--constraints",
        "differentiate,project",
        "--rtol",
        "1e-4,1e-7",
    ]
    command("compare", PENDULUM, "--out", "command", "--set", "time.end=3", *flags)
    options = {"constraints": "differentiate, project", "rtol": (1e-4, 1e-7), "out": "python"}
    study = tieline.compare(PENDULUM, {"time.end": 3}, methods=["dopri5", "bdf"], **options)
    assert study.table.rows == 8
    assert_same_bits(study.table, "command/compare.csv", but=["cpu_time"])
    assert_same_bits(study.table, "python/compare.csv")
    assert Path("python/drift.svg").read_text() == study.figures["drift"]
    drift = study.to_pandas().groupby("solver.constraints")["max_constraint_residual"].max()
    assert drift["project"] < 1e-10 < 1e-5 < drift["differentiate"]
    assert len(study.plot().axes[0].lines) == 4


def test_converge_finds_the_order_of_the_method():
    study = tieline.converge(
        PENDULUM, {"time.end": 1}, methods="ssprk2", values="0.02:0.0025:4:log"
    )
    assert study["order"][2] == pytest.approx(2, abs=0.1)
    flags = ["--set", "time.end=1", "--methods", "ssprk2", "--values", "0.02,0.01,0.005,0.0025"]
    command("converge", PENDULUM, "--out", "out", *flags)
    assert_same_bits(study.table, "out/converge.csv", but=["cpu_time"])
    assert study.plot().axes[0].get_xlabel() == "solver.dt [s]"


def test_a_reference_is_relative_to_the_working_directory():
    tieline.run(TANK, {"solver.rtol": 1e-11}, out="tight")
    options = {"methods": "dopri5", "constraints": "solve", "columns": ["pressure"]}
    study = tieline.compare(TANK, reference="tight/series.csv", rtol=[1e-4, 1e-9], **options)
    assert 0 < study["error"][1] < 1e-6 < study["error"][0]


def test_bad_options_and_total_failure_raise():
    with pytest.raises(tieline.InputError, match="`dopri5`"):
        tieline.compare(TANK, methods="dopri")
    with pytest.raises(tieline.RunError, match="every run failed") as failure:
        tieline.compare(TANK, methods="euler", constraints="solve", dt=1e-4, time_limit="50 ms")
    assert list(failure.value.result["status"]) == ["failed"]
