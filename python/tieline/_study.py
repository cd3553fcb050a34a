"""Studies of one case: its solvers side by side, or its order of convergence."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import _case, _native, _plot
from ._case import Case, Overrides, Path, Plugins
from ._errors import conclude
from ._progress import Progress, reporting
from ._table import Runs, Table

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Values: TypeAlias = str | float | Iterable[Any]
"""One value, several, or a text as the command takes it, such as `"1e-3:1e-9:4:log"`."""


def compare(
    case: Case,
    overrides: Overrides = None,
    *,
    methods: Values | None = None,
    constraints: Values | None = None,
    dt: Values | None = None,
    cfl: Values | None = None,
    rtol: Values | None = None,
    vary: Mapping[str, Values] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    reference: Path | None = None,
    against: Mapping[str, Any] | None = None,
    columns: Values | None = None,
    norm: Literal["max", "mean", "end"] | None = None,
    time_limit: float | str | None = None,
    plugins: Plugins = (),
    out: Path | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress = False,
) -> Study:
    """Compare methods, constraint treatments and steps, as `tieline compare` does.

    Each option from `methods` to `time_limit` sets that key of the case's `[compare]` table. The
    other arguments are those of `run`. A combination that fails is a row with its reason, and
    `RunError` is raised only if all do.
    """
    options = dict(methods=methods, constraints=constraints, dt=dt, cfl=cfl, rtol=rtol)
    shared = _shared(vary, variants, reference, against, columns, norm, time_limit)
    native = _case.read(case, overrides, plugins, compare=options | shared)
    return _study("compare", native, out, report, threads, progress)


def converge(
    case: Case,
    overrides: Overrides = None,
    *,
    refine: str | None = None,
    levels: int | None = None,
    ratio: float | None = None,
    values: Values | None = None,
    methods: Values | None = None,
    constraints: Values | None = None,
    vary: Mapping[str, Values] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    reference: Path | None = None,
    against: Mapping[str, Any] | None = None,
    columns: Values | None = None,
    norm: Literal["max", "mean", "end"] | None = None,
    time_limit: float | str | None = None,
    plugins: Plugins = (),
    out: Path | None = None,
    report: bool = True,
    threads: int | None = None,
    progress: Progress = False,
) -> Study:
    """Refine the step or the grid and find the observed order, as `tieline converge` does.

    Each option from `refine` to `time_limit` sets that key of the case's `[converge]` table. The
    other arguments are those of `run`.
    """
    options = dict(refine=refine, levels=levels, ratio=ratio, values=values)
    options |= dict(methods=methods, constraints=constraints)
    shared = _shared(vary, variants, reference, against, columns, norm, time_limit)
    native = _case.read(case, overrides, plugins, converge=options | shared)
    return _study("converge", native, out, report, threads, progress)


@dataclass(frozen=True, repr=False)
class Study(Runs):
    """The results of `compare` or `converge`. `study["error"]` is a column of its table."""

    about: list[tuple[str, str]]
    """How the error was measured, as labels with texts."""
    findings: list[tuple[str, str]]
    """What follows from the table, such as the observed order."""
    figures: dict[str, str]
    """The command's plots as SVG, by name."""

    def to_xarray(self) -> xarray.Dataset:
        """The table as a dataset along `row`."""
        return self.table.to_xarray().assign_attrs(title=self.title)

    def plot(self, *columns: str, x: str | None = None) -> Figure:
        """A log-log panel for each of `columns`, by default the error.

        `x` is by default the CPU time for `compare`, and the refined key for `converge`.
        """
        names = list(self.table)
        keys = names[: names.index("status")]
        steps = keys[-1:] if "order" in names else ["solver.dt", "solver.cfl", "solver.rtol"]
        x = x or (keys[-1] if "order" in names else "cpu_time")
        families = [key for key in keys if key not in steps and key != x]
        return _plot.families(self.table, x, columns or ("error",), self.title, families)

    def __repr__(self) -> str:
        lines = (f"{label}: {text}" for label, text in self.about + self.findings)
        return "\n".join([self.title, repr(self.table), *lines])

    def _repr_html_(self) -> str:
        lines = [self.title, *(f"{label}: {text}" for label, text in self.about + self.findings)]
        return "".join(f"<p>{html.escape(line)}</p>" for line in lines) + self.table._repr_html_()


def _shared(
    vary: object,
    variants: object,
    reference: Path | None,
    against: object,
    columns: object,
    norm: object,
    time_limit: object,
) -> dict[str, Any]:
    options = dict(vary=vary, variants=variants, against=against, columns=columns, norm=norm)
    return options | dict(reference=reference and FilePath(reference), time_limit=time_limit)


def _study(
    name: str,
    case: _native.Case,
    out: Path | None,
    report: bool,
    threads: int | None,
    progress: Progress,
) -> Study:
    with reporting(progress, "runs") as callback:
        raw = _native.study(name, case, out, report, threads, callback)
    table, figures = Table(raw["table"]), dict(raw["figures"])
    study = Study(raw["title"], table, raw["about"], raw["findings"], figures)
    conclude(study, raw["notes"], raw["failure"], depth=2)
    return study
