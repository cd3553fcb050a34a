import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import AWKWARD, BALL, DECAY, ROOT, TANK, TUBE, assert_same_bits, build_decay, command

import tieline

HEIGHTS = {"model.height": np.arange(1.0, 41.0)}


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def test_every_executor_gives_the_bits_of_the_command():
    vary = {"model.initial.pressure": "70 bar:130 bar:5", "model.volume": ["-1 L", "10 L", 0.03]}
    flags = [f"--vary=model.initial.pressure={vary['model.initial.pressure']}"]
    command("sweep", TANK, "--out", "command", *flags, "--vary=model.volume=-1 L,10 L,30 L")
    local = tieline.sweep(TANK, vary=vary)
    assert_same_bits(local.table, "command/sweep.csv")
    assert local.failed.rows == 5 and "greater than 0" in local.failed["message"][0]
    for executor in [ThreadPoolExecutor(2), processes()]:
        with executor:
            sweep = tieline.sweep(TANK, vary=vary, executor=executor, out="python")
        assert sweep == local
        assert Path("python/sweep.csv").read_bytes() == Path("command/sweep.csv").read_bytes()


def test_a_worker_settles_rival_keys_as_the_command_does():
    overrides = {"model.cells": 20, "solver.dt": 0.01, "title": 'two\nlines, "quoted" \\'}
    cases = [{"time.end": 0.1}, {"solver.cfl": 0.1}, {"solver.dt": float("nan")}]
    with ThreadPoolExecutor(1) as executor:
        sweep = tieline.sweep(TUBE, overrides, cases=cases, executor=executor)
    assert sweep == tieline.sweep(TUBE, overrides, cases=cases)
    assert sweep["steps"][0] == 10 and sweep["steps"][1] > 50 and sweep["status"][2] == "failed"


def test_cases_come_in_any_usual_form():
    Path("cases.csv").write_text("name,model.height,model.gravity\na,2,\nb,3,4\n")
    columns = {"name": ["a", "b"], "model.height": np.array([2, 3]), "model.gravity": [None, 4]}
    rows = [
        {"name": "a", "model.height": 2},
        {"name": "b", "model": {"height": "3 m", "gravity": 4}},
    ]
    for cases in ["cases.csv", columns, pd.read_csv("cases.csv"), iter(rows)]:
        sweep = tieline.sweep(BALL, {"time.end": 0.5}, cases=cases)
        assert list(sweep["name"]) == ["a", "b"] and list(sweep["model.gravity"]) == [10, 4]
        np.testing.assert_allclose(sweep["final.height"], [0.75, 2.5])


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({}, "nothing to vary"),
        ({"cases": []}, "no cases"),
        ({"cases": {"model.height": [1, 2], "model.gravity": [1]}}, "equally long"),
        ({"cases": {"model.height": "12"}}, "list of values"),
        ({"cases": [1, 2]}, "list of tables"),
        ({"vary": [1, 2]}, "table of keys"),
        ({"vary": {"height": [1]}}, "`model.height`"),
        ({"vary": HEIGHTS, "batch": 0}, "at least 1"),
        ({"vary": HEIGHTS, "threads": 0}, "from 1"),
        ({"vary": HEIGHTS, "resume": True}, "no sweep to resume"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, words):
    with pytest.raises(tieline.InputError, match=words):
        tieline.sweep(BALL, out="out", **arguments)
    assert not Path("out").exists()


def test_a_sweep_goes_on_after_its_executor_breaks():
    class Breaking(ThreadPoolExecutor):
        left = 20

        def submit(self, *arguments):
            self.left -= 1
            future = super().submit(*arguments) if self.left >= 0 else super().submit(divmod, 1, 0)
            future.exception()
            return future

    with Breaking(1) as executor, pytest.raises(ZeroDivisionError):
        tieline.sweep(BALL, vary=HEIGHTS, executor=executor, out="out")
    assert Path("out/sweep.csv").read_text().count("pending") == 20
    with pytest.raises(tieline.InputError, match="another sweep"):
        tieline.sweep(BALL, {"model.gravity": 1}, vary=HEIGHTS, out="out")
    with pytest.warns(tieline.Note, match="20 of 40 cases were done"):
        resumed = tieline.sweep(BALL, vary=HEIGHTS, out="out")
    assert resumed == tieline.sweep(BALL, vary=HEIGHTS)


class Elsewhere(ThreadPoolExecutor):
    """Stands for workers on which the sweep's own folder does not exist."""

    def submit(self, *arguments):
        shutil.rmtree("here", ignore_errors=True)
        return super().submit(*arguments)


def test_workers_find_a_library_by_name_and_refuse_another_build(monkeypatch):
    def sweep():
        shutil.copytree("same", "here")
        with Elsewhere(1) as executor:
            options = {"plugins": "here/libdecay.so", "executor": executor}
            return tieline.sweep(DECAY, vary={"model.k": [1, 2]}, **options)

    build_decay("same/libdecay.so"), build_decay("other/libdecay.so", speed=2)
    with pytest.raises(tieline.InputError, match="a worker cannot find .*libdecay.so"):
        sweep()
    monkeypatch.syspath_prepend("other")
    with pytest.raises(tieline.InputError, match="differs from the file"):
        sweep()
    monkeypatch.syspath_prepend("same")
    np.testing.assert_allclose(sweep()[f"final.{AWKWARD}"], np.exp([-1, -2]))


def test_workers_find_a_fluids_file_on_the_plugin_path(monkeypatch):
    for folder in ["here", "there"]:
        Path(folder).mkdir()
        shutil.copy(ROOT / "models/fluids/data/nitrogen-span-2000.json", f"{folder}/gas.json")
    shutil.copy(TANK, "here/tank.toml")
    monkeypatch.setenv("TIELINE_PLUGIN_PATH", "there")
    with Elsewhere(1) as executor:
        vary = {"model.fluid": ["gas.json", "nitrogen"]}
        sweep = tieline.sweep("here/tank.toml", {"time.end": 10}, vary=vary, executor=executor)
    assert sweep["final.pressure"][0] == pytest.approx(sweep["final.pressure"][1], rel=1e-9)
