"""netsim test"""

from pathlib import Path
from typing import Any

import click

from netsim.cli import options
from netsim.errors import InputError
from netsim.inference.linearity import METHODS, PROJECTIONS, SUMMARIES, linearity_test


class _Against(click.Choice[str]):
    """A form's name, or a user's function."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        if ":" not in value:
            return super().convert(value, param, ctx)
        from netsim.lab.settings.usercode import load

        return load(value, Path.cwd())


@click.command("test")
@options.problem_options()
@click.option(
    "--against",
    type=_Against(list(METHODS)),
    required=True,
    help="Or a term of your own, as file.py:function.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS["smooth"]),
    help="By default f for drift and otherwise flip, or one that refits where those miss.",
)
@options.delay
@click.option("--grid", help="A number of points, values such as 0.5,1.0, or all.  [default: 100]")
@click.option("--refine", is_flag=True, help="Search between grid points.")
@click.option("--summary", type=click.Choice(SUMMARIES), default="sup", show_default=True)
@click.option("--draws", default=499, show_default=True, help="Flips or bootstrap draws.")
@click.option("--projection", type=click.Choice(PROJECTIONS), default="hessian", show_default=True)
@click.option("--check/--no-check", default=True, help="Check the null model first.")
@options.threads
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
