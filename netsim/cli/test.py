"""netsim test"""

from typing import Any

import click

from netsim.cli import options
from netsim.errors import InputError
from netsim.inference.linearity import METHODS, SUMMARIES, linearity_test


@click.command("test")
@options.problem_options()
@click.option("--against", type=click.Choice(list(METHODS)), required=True)
@click.option(
    "--method",
    type=click.Choice(METHODS["smooth"]),
    help="By default chi2 for drift, davies for smooth and bootstrap for threshold.",
)
@options.delay
@click.option("--grid", help="A number of points, values such as 0.5,1.0, or all.  [default: 100]")
@click.option("--refine", is_flag=True, help="Search between grid points.")
@click.option("--summary", type=click.Choice(SUMMARIES), default="sup", show_default=True)
@click.option("--draws", default=499, show_default=True, help="Bootstrap draws.")
@options.seed
@options.stream
@options.as_json
def command(
    problem: options.Problem, grid: str | None, seed: int | None, as_json: bool, **given: Any
) -> None:
    """Fit a linear model to SERIES on the graph EDGES, and test it against a nonlinear form."""
    given = {name: value for name, value in given.items() if value is not None}
    options.show(
        linearity_test(problem.fit(), grid=_grid(grid or "100"), rng=seed, **given), as_json
    )


def _grid(text: str) -> Any:
    if text == "all" or text.isdecimal():
        return text if text == "all" else int(text)
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--grid takes a number of points, values or all, not {text!r}") from None
