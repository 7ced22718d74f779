"""netsim forecast"""

import json
from typing import Any, get_args

import click

from netsim._plain import plain
from netsim.cli import options
from netsim.inference.baselines import BASELINES
from netsim.inference.scores import backtest
from netsim.io.write import write_csv
from netsim.models.forecast import Over


def _number_or_auto(context: click.Context, option: click.Parameter, text: Any) -> Any:
    return text if text in ("auto", None) else click.FLOAT.convert(text, option, context)


@click.command("forecast")
@options.problem_options("--method")
@options.nonlinear
@options.delay
@click.option("--steps", default=1, show_default=True, help="How far ahead.")
@click.option("--level", default=0.95, show_default=True, help="Coverage of the intervals.")
@click.option("--paths", default=1000, show_default=True, help="Simulated paths.")
@click.option(
    "--dispersion",
    callback=_number_or_auto,
    help="Overdispersion of the paths. 0 draws from the model alone.  [default: the residuals']",
)
@click.option("--total", type=click.Choice(get_args(Over)), help="Forecast the sum over this.")
@click.option("--quantiles", is_flag=True, help="Give the long table that forecast hubs take.")
@click.option("--target", default="value", help="The hub's name for what is forecast.")
@click.option("--significant-only", is_flag=True, help="Set coefficients with p >= 0.05 to 0.")
@click.option(
    "--origins",
    type=int,
    help="Score forecasts from this many past origins instead. 1 holds out the last --steps rows.",
)
@click.option("--stride", type=int, help="Rows between origins.  [default: --steps]")
@click.option(
    "--refit/--no-refit", default=None, help="Fit at each origin, or only once.  [default: refit]"
)
@click.option(
    "--baseline",
    "baselines",
    type=click.Choice(list(BASELINES)),
    multiple=True,
    help="Score this beside the model. Repeatable.  [default: naive and ar]",
)
@click.option("--out", type=click.Path(dir_okay=False), help="Also write the table as CSV.")
@options.threads
@options.seed
@options.stream
@options.as_json
def command(
    problem: options.Problem,
    nonlinear: str | None,
    delay: int | None,
    dispersion: float | str | None,
    total: Over | None,
    quantiles: bool,
    target: str,
    significant_only: bool,
    origins: int | None,
    stride: int | None,
    refit: bool | None,
    baselines: tuple[str, ...],
    out: str | None,
    seed: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Forecast SERIES on the graph EDGES, or score such forecasts on its last rows."""
    form = {"nonlinear": nonlinear, "delay": delay}
    noise: dict[str, Any] = {"dispersion": dispersion, "adjust": problem.options.get("adjust")}
    noise["significant_only"] = significant_only
    if (origins is not None) + (total is not None) + quantiles > 1:
        raise click.UsageError("give only one of --origins, --total and --quantiles")
    result: Any
    if origins is not None:
        models = {problem.model: {**problem.options, **form, **noise}}
        given |= {"stride": stride, "refit": refit is not False}
        given |= {"baselines": baselines} if baselines else {}
        result = backtest(
            problem.files.series, problem.files.graph, models, origins=origins, rng=seed, **given
        )
    elif baselines or stride is not None or refit is not None:
        raise click.UsageError("--baseline, --stride and --no-refit go with --origins")
    else:
        covariates = problem.options.get("covariates")
        result = problem.fit(**form).forecast(covariates=covariates, rng=seed, **noise, **given)
    if quantiles or total is not None:
        table = result.quantiles(target=target) if quantiles else result.total(total).reset_index()
        dated = {name: str for name, kind in table.dtypes.items() if kind.kind not in "iuf"}
        result = json.dumps(plain(table.astype(dated).to_dict("list")))
        result = result if as_json else table.to_string(index=False)
    else:
        table = result.to_pandas()
        if origins is None and not as_json:  # a forecast's own text shows only its ends
            result = table.to_string()
    if out is not None:
        write_csv(table, out)
    options.show(result, as_json and not isinstance(result, str))
