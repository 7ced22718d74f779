"""netsim power"""

from pathlib import Path
from typing import Any

import click

from netsim.cli import options
from netsim.inference.linearity import METHODS
from netsim.models.families.matching import FAMILIES


@click.command("power")
@options.problem_options()
@click.option(
    "--against", type=click.Choice(list(METHODS)), multiple=True, help="Repeatable.  [default: all]"
)
@click.option(
    "--effect",
    "effects",
    type=float,
    multiple=True,
    help="The drift's gamma, or the change in the network coefficient. Repeatable.  "
    "[default: five that span the power curve]",
)
@click.option("--gamma", type=float, help="The smooth transition's gamma, or the threshold.")
@click.option("--method", type=click.Choice(METHODS["smooth"]), help="As in netsim test.")
@options.delay
@click.option("--draws", type=int, help="Bootstrap draws.  [default: 199]")
@click.option("--level", type=float, help="Level of the tests.  [default: 0.05]")
@click.option("--target", type=float, help="Power to find the steps for.  [default: 0.8]")
@click.option("--no-steps", is_flag=True, help="Skip the search for those steps.")
@click.option("--max-steps", type=int, help="Longest series to try.  [default: 10 times yours]")
@click.option(
    "--copula",
    type=click.Choice([*FAMILIES, "none"]),
    help="Family to match to the residuals of counts.  [default: equicorrelation]",
)
@click.option("--dispersion", type=float, help="Use this dispersion instead of the matched one.")
@click.option("--replications", type=int, help="Replicates for each effect.  [default: 200]")
@click.option("--workers", type=int, help="Local worker processes; 1 means this process.")
@click.option("--scheduler", "client", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Folder for the tables as CSV and each power curve as PNG.",
)
@options.seed
@options.stream
@options.as_json
def command(
    problem: options.Problem,
    no_steps: bool,
    out: Path | None,
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Find the linearity tests' real size and power for a series like SERIES on the graph EDGES.

    Fits the linear model, matches its noise to the residuals, and simulates it with and without
    a nonlinear term.
    """
    from netsim.lab.power import power

    given = {name: value for name, value in given.items() if value not in (None, ())}
    if given.get("copula") == "none":
        given["copula"] = None
    if no_steps:
        given["target"] = None
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    result = power(problem.fit(), rng=seed, **given)
    options.show(result, as_json)
    if out is not None:
        from netsim.report.figures import write_power

        write_power(result, out)
