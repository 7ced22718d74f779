"""netsim fit"""

import click

from netsim.cli import options


@click.command("fit")
@options.problem_options("--method")
@options.nonlinear
@options.delay
@options.as_json
def command(
    problem: options.Problem, nonlinear: str | None, delay: int | None, as_json: bool
) -> None:
    """Fit a model to SERIES (a time column, and a column for each node) on the graph EDGES."""
    options.show(problem.fit(nonlinear=nonlinear, delay=delay), as_json)
