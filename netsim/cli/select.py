"""netsim select"""

from typing import Any

import click

from netsim import _checks
from netsim.cli import options, reading
from netsim.inference.selection import CRITERIA, SEARCHED, select


@click.command("select")
@options.problem_options("--method", searching=True)
@click.option("--lags", type=int, help="Try 1 to this many lags.  [default: 4]")
@click.option("--max-stage", type=int, help="Try patterns down to this stage.  [default: 2]")
@click.option("--stages", "patterns", multiple=True, help="Try a pattern such as 2,1. Repeatable.")
@click.option(
    "--graph", "others", type=reading.FILE, multiple=True, help="Try other edges too. Repeatable."
)
@click.option(
    "--search",
    multiple=True,
    metavar="OPTION=VALUES",
    help="Try each value of an option, as in nonlinear=none,smooth or season=0,1,2 or "
    "per_node=false,true. Repeatable.",
)
@click.option("--criterion", type=click.Choice(CRITERIA), default="bic", show_default=True)
@click.option("--common-rows/--own-rows", default=True, help="Score candidates on the same rows.")
@options.as_json
def command(
    problem: options.Problem,
    max_stage: int | None,
    patterns: tuple[str, ...],
    others: tuple[str, ...],
    search: tuple[str, ...],
    as_json: bool,
    **given: Any,
) -> None:
    """Choose the lags, stages and graph of a model for SERIES on the graph EDGES."""
    if patterns and max_stage is not None:
        raise click.UsageError("give --max-stage or --stages, not both")
    stages: Any = [options.whole_numbers(pattern, "--stages") for pattern in patterns] or max_stage
    graphs = {problem.files.edges: problem.files.graph} | {
        path: problem.files.read_graph(path) for path in others
    }
    for name, _, values in (text.partition("=") for text in search):
        name = _checks.choice("--search", name.replace("-", "_"), SEARCHED)
        given[name] = [options.value_of(word) for word in values.split(",")]
    graph = graphs if others else problem.files.graph
    options.show(
        select(
            problem.files.series,
            graph,
            model=problem.model,
            stages=stages,
            **problem.options | given,
        ),
        as_json,
    )
