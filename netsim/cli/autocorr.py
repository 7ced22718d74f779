"""``netsim autocorr``."""

import json
from functools import partial
from typing import Any

import click
import pandas as pd

from netsim import _checks
from netsim.cli import reading
from netsim.errors import InputError
from netsim.inference.farber import STATISTICS, farber_test
from netsim.inference.ljung_box import LjungBoxResult, ljung_box
from netsim.inference.moran import moran_test
from netsim.io.nodes import read_nodes
from netsim.io.series import read_series_frame
from netsim.labelled import advice
from netsim.labelled.labels import keyed_like
from netsim.models.fields.sar import SAR

_OWN_OPTIONS = {
    "ljung_box": ("lags", "method", "mean", "breaks", "threads"),
    "moran": ("method", "weights", "ranks", "threads"),
    "similarity": ("cuts",),
    "entropy": ("cuts",),
}
_OF_A_SERIES = ("time", "value", "exclude", "absent", "cumulative", "totals", "transpose")


@click.command()
@click.argument("nodes", type=click.Path(dir_okay=False))
@click.argument("edges", type=click.Path(dir_okay=False))
@click.option("--column", help="The column of NODES to test, unless it has only one.")
@click.option(
    "--test", type=click.Choice(list(_OWN_OPTIONS)), default="ljung_box", show_default=True
)
@click.option("--lags", type=int, help="The last lag.  [default: 3, or as many as exist]")
@click.option(
    "--method",
    help="corrected (default), published or permutation; for moran, normal (default) or "
    "permutation; with --sar, parametric is the default.",
)
@click.option("--mean", type=float, help="The true mean, if it is known.")
@click.option("--breaks", help="Lags as bins of path length, such as 0,50,100.")
@click.option(
    "--weights",
    help="For moran: adjacency (default), row_standardized, exp_hops, exp_hops_self, or a weight "
    "for each stage, such as 1,0.5.",
)
@click.option("--ranks", is_flag=True, default=None, help="For moran: test the values' ranks.")
@click.option("--cuts", help="For similarity and entropy: where categories meet, such as -1,0,1.")
@click.option("--sar", type=int, metavar="ORDER", help="Fit a SAR model and test its residuals.")
@click.option(
    "--adjust/--no-adjust", default=None, help="With --sar: draw without the estimate's bias."
)
@click.option("--draws", type=int, help="Permutations (999) or bootstrap draws (499).")
@click.option("--threads", type=int, help="Threads for the bootstrap of --sar.  [default: 1]")
@click.option("--seed", type=click.IntRange(0), help="Makes the draws repeatable.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@reading.with_reader_options("nodes", "edges")
def command(
    nodes: str,
    edges: str,
    column: str | None,
    test: Any,
    sar: int | None,
    adjust: bool | None,
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Test one value per node for network autocorrelation.

    NODES has a column `node` and a column for each variable. EDGES has `source` and `target`.
    With --time, --value, --transpose or another flag of a series, NODES is read as one.
    """
    data = _read(reading.Reader(given), nodes, edges, column, test if sar is None else "sar")
    options = {name: _parsed(name, value) for name, value in given.items() if value is not None}
    for name in sorted(options.keys() - {"draws", *_OWN_OPTIONS[test]}):
        raise InputError(f"--{name} does not apply to --test {test}")
    fit = None if sar is None else SAR.fit(*data, sar, adjust=adjust)
    if fit is not None:
        data = fit, None
    elif options.get("method") == "parametric":
        raise InputError("--method parametric refits a model: choose one with --sar ORDER")
    result: Any
    if test in STATISTICS:
        result = farber_test(*data, statistic=test, **options, rng=seed)
    else:
        result = (moran_test if test == "moran" else ljung_box)(*data, **options, rng=seed)

    if as_json:
        click.echo(json.dumps(result.to_dict() | ({} if fit is None else {"fit": fit.to_dict()})))
        return
    if fit is not None:
        click.echo(f"{fit}\n")
    click.echo(result)
    if isinstance(result, LjungBoxResult):
        terms = result.terms.reset_index()
        click.echo("\n" + terms.to_string(index=False, float_format="{:.4g}".format))


def _read(
    files: reading.Reader, nodes: str, edges: str, column: str | None, test: str
) -> tuple[Any, Any]:
    graph = files.graph(edges)
    if not files.flags.keys() & _OF_A_SERIES:
        table = files.read("nodes", partial(read_nodes, nodes), first=True)
        with advice.spelled(advice.as_flags):
            return _values(keyed_like(table, graph.labels), column), graph
    if column is not None:
        raise InputError("--column picks from a table of nodes: for a series, give --value")
    series = files.read("series", partial(read_series_frame, nodes), first=True)
    if len(series) > 1 and test != "ljung_box":
        raise InputError(
            "only --test ljung_box without --sar takes a series: for the others, keep one time "
            "with --where COLUMN=VALUE"
        )
    return series.squeeze(axis=0), graph


def _parsed(name: str, value: Any) -> Any:
    """An option's value, with a list of numbers read from its text."""
    if name in ("breaks", "cuts", "weights"):
        try:
            return [float(part) for part in value.split(",")]
        except ValueError:
            if name != "weights":
                raise InputError(
                    f"--{name} takes numbers with commas between, not {value!r}"
                ) from None
    return value


def _values(table: pd.DataFrame, column: str | None) -> pd.Series:
    names = [str(name) for name in table.columns]
    if not names:
        raise InputError("the table of nodes has no column of values")
    if column is None and len(names) > 1:
        raise InputError(f"choose one of {_checks.listing(names, 12)} with --column")
    cells = table.iloc[
        :, 0 if column is None else names.index(_checks.choice("--column", column, names))
    ]
    numbers = pd.to_numeric(cells, errors="coerce")
    for node, text in cells[numbers.isna() & cells.notna()].head(1).items():
        raise InputError(f"column {cells.name!r} has {text!r} at node {node!r}, not a number")
    return numbers
