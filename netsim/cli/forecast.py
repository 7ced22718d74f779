"""netsim forecast"""

import json
from dataclasses import replace
from typing import Any, get_args

import click

from netsim._plain import plain
from netsim.cli import options
from netsim.cli import prepare as preparing
from netsim.inference.baselines import BASELINES
from netsim.inference.preparing import Day, prepare
from netsim.inference.scores import backtest
from netsim.io.write import write_csv
from netsim.models.forecast import Over


@click.command("forecast")
@options.problem_options("--method")
@options.nonlinear
@options.delay
@preparing.weekly
@preparing.box_cox
@preparing.difference
@click.option("--steps", default=1, show_default=True, help="How far ahead.")
@click.option("--level", default=0.95, show_default=True, help="Coverage of the intervals.")
@click.option("--paths", default=1000, show_default=True, help="Simulated paths.")
@click.option(
    "--dispersion",
    callback=preparing.number_or_auto,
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
    weekly: Day | None,
    box_cox: Any,
    difference: int,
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
    if weekly is not None:
        problem = _on(problem, prepare(problem.files.series, weekly=weekly).series)
    transform: dict[str, Any] = {"box_cox": box_cox, "difference": difference}
    result: Any
    if origins is not None:
        models = {problem.model: {**problem.options, **form, **noise, **transform}}
        if "sarima" in baselines:  # --period is then the model's only if that has a season too
            seasonal = problem.options.get("season") or problem.model == "endemic_epidemic"
            given["period"] = problem.options.get("period")
            models[problem.model]["period"] = given["period"] if seasonal else None
        given |= {"stride": stride, "refit": refit is not False}
        given |= {"baselines": baselines} if baselines else {}
        result = backtest(
            problem.files.series, problem.files.graph, models, origins=origins, rng=seed, **given
        )
    elif baselines or stride is not None or refit is not None:
        raise click.UsageError("--baseline, --stride and --no-refit go with --origins")
    else:
        covariates = problem.options.get("covariates")
        prepared = None
        if difference or box_cox is not None:
            prepared = prepare(problem.files.series, **transform)
            problem = _on(problem, prepared.series)
        result = problem.fit(**form).forecast(covariates=covariates, rng=seed, **noise, **given)
        result = prepared.restore(result) if prepared else result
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


def _on(problem: options.Problem, series: Any) -> options.Problem:
    return replace(problem, files=problem.files._replace(series=series.to_pandas()))
