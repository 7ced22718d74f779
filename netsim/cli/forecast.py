"""netsim forecast"""

from typing import Any

import click

from netsim.cli import options
from netsim.inference.baselines import BASELINES
from netsim.inference.scores import backtest
from netsim.io.write import write_csv


def _number_or_auto(context: click.Context, option: click.Parameter, text: Any) -> float | str:
    return text if text == "auto" else click.FLOAT.convert(text, option, context)


@click.command("forecast")
@options.problem_options("--method")
@options.nonlinear
@options.delay
@click.option("--steps", default=1, show_default=True, help="How far ahead.")
@click.option("--level", default=0.95, show_default=True, help="Coverage of the intervals.")
@click.option("--paths", default=1000, show_default=True, help="Simulated paths.")
@click.option(
    "--dispersion",
    default="0",
    callback=_number_or_auto,
    help="Overdispersion of pnar's or ngnar's paths: a number, or auto to estimate it.",
)
@click.option("--significant-only", is_flag=True, help="Set coefficients with p >= 0.05 to 0.")
@click.option(
    "--origins",
    type=int,
    help="Score forecasts from this many past origins instead. 1 holds out the last --steps rows.",
)
@click.option("--stride", type=int, help="Rows between origins.  [default: --steps]")
@click.option(
    "--baseline",
    "baselines",
    type=click.Choice(list(BASELINES)),
    multiple=True,
    help="Score this beside the model. Repeatable.  [default: naive and ar]",
)
@click.option("--out", type=click.Path(dir_okay=False), help="Also write the table as CSV.")
@options.seed
@options.as_json
def command(
    problem: options.Problem,
    nonlinear: str | None,
    delay: int | None,
    dispersion: float | str,
    significant_only: bool,
    origins: int | None,
    stride: int | None,
    baselines: tuple[str, ...],
    out: str | None,
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast SERIES on the graph EDGES, or score such forecasts on its last rows."""
    form = {"nonlinear": nonlinear, "delay": delay}
    noise: dict[str, Any] = {"dispersion": dispersion, "significant_only": significant_only}
    result: Any
    if origins is not None:
        models = {problem.model: {**problem.options, **form, **noise}}
        given |= {"stride": stride} | ({"baselines": baselines} if baselines else {})
        result = backtest(
            problem.files.series, problem.files.graph, models, origins=origins, rng=seed, **given
        )
    elif baselines or stride is not None:
        raise click.UsageError("--baseline and --stride go with --origins")
    else:
        covariates = problem.options.get("covariates")
        result = problem.fit(**form).forecast(covariates=covariates, rng=seed, **noise, **given)
    if out is not None:
        write_csv(result.to_pandas(), out)
    whole = origins is None and not as_json  # a forecast's own text shows only its ends
    options.show(result.to_pandas().to_string() if whole else result, as_json)
