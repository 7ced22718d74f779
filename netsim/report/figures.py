"""Which plots a report shows, drawn to images."""

import base64
import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from netsim.io.write import write_csv
from netsim.lab.store import summaries
from netsim.lab.store.nulls import null_by_test, null_cells
from netsim.report import plots
from netsim.report.plots._studies import MOST_NAMED, effect_dimension, has_chi2_law

if TYPE_CHECKING:
    from netsim.lab.power.result import PowerAnalysis

_MOST_PANELS = 12
_BAND = "The grey band holds 95% of a correct test's values at each point."


class Gallery(NamedTuple):
    """Plots of one kind. Each image is a description and a data URI."""

    name: str
    title: str
    note: str
    images: list[tuple[str, str]]


def study_figures(results: xr.Dataset, level: float, null: Any) -> list[Gallery]:
    """Power curves, p-value plots and QQ plots of the tests that have valid replicates."""
    if not (tests := summaries.analyses_with(results, "pvalue")):
        return []
    is_null = null_by_test(results, tests, null)
    shown = is_null | ~is_null.any()
    valid = {name: summaries.valid_values(results, f"{name}_pvalue").notnull() for name in tests}
    calibrated = [name for name in tests if (valid[name] & shown.sel(analysis=name)).any()]
    cells = "each null cell" if is_null.any() else "each cell (none is marked as null)"
    galleries = [
        _power_gallery(results, [name for name in tests if valid[name].any()], level, null),
        Gallery(
            "pvalues",
            "P-values",
            f"A curve for {cells}. Above the diagonal a test rejects too often. {_BAND}",
            [_image(plots.pvalues, results, name, null=null) for name in calibrated],
        ),
        Gallery(
            "quantiles",
            "Statistics against their reference law",
            f"Quantiles in {cells}, for the tests whose law is χ². {_BAND}",
            [
                _image(plots.statistic_qq, results, name, null=null)
                for name in calibrated
                if has_chi2_law(results, name)
            ],
        ),
    ]
    return [gallery for gallery in galleries if gallery.images]


def write_power(analysis: "PowerAnalysis", folder: Path) -> None:
    """Write the tables of a power analysis as CSV, and each test's curve as PNG."""
    write_csv(analysis.size, folder / "size.csv")
    write_csv(analysis.curves, folder / "curves.csv")
    for against in analysis.results:
        figure = _figure()
        plots.power_analysis(analysis, against, ax=figure.subplots())
        figure.savefig(folder / f"{against}.png")


def _power_gallery(results: xr.Dataset, tests: list[str], level: float, named: Any) -> Gallery:
    """All tests in one panel if it stays readable, else a panel for each test and setting."""
    note = "Bars are two Monte Carlo errors, hollow markers null cells, the dashed line the level."
    null = null_cells(results, named)
    results = results.assign(null=null)  # so that it is narrowed with the rest
    x = effect_dimension(null)
    others = [dim for dim in null.dims if dim != x and null.sizes[dim] > 1]
    curves = null.size // null.sizes[x] if x else 0
    panels: list[tuple[xr.Dataset, str | None]]
    if not (x and tests):
        panels = []
    elif curves * len(tests) <= MOST_NAMED:
        panels = [(results, None)]
    elif curves <= MOST_NAMED or len(others) < 2:
        panels = [(results, name) for name in tests]
    else:
        split = min(others, key=lambda dim: null.sizes[dim])
        count = null.sizes[split]
        places = np.unique(np.linspace(0, count - 1, max(_MOST_PANELS // len(tests), 2)).round())
        panels = [(results.isel({split: int(i)}), name) for name in tests for i in places]
        if len(places) < count:
            note += f" Shown for {len(places)} of the {count} values of {split}."
    images = [
        _image(
            plots.power_curves,
            part,
            name,
            level=level,
            null=None if named is None else part["null"],
        )
        for part, name in panels
    ]
    return Gallery("power", "Power curves", note, images)


def _image(
    plot: Callable[..., Any], results: xr.Dataset, analysis: str | None, **options: Any
) -> tuple[str, str]:
    figure = _figure()
    ax = plot(results, analysis, ax=figure.subplots(), **options)
    figure.savefig(png := io.BytesIO(), format="png")
    description = f"{ax.get_title('left') or 'All tests'}: {ax.get_ylabel()} by {ax.get_xlabel()}"
    return description, f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _figure() -> Figure:
    """A Figure that leaves pyplot's state and backend alone."""
    return Figure(figsize=(5.4, 4.2), dpi=150, layout="constrained")
