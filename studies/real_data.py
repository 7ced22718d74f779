"""Analyses of real data beside their published values, printed as Markdown.

    python studies/real_data.py [FOLDER]

FOLDER holds chicago, wind, ireland and new_york, each with series.csv and edges.csv (Ireland has
several of each). Whichever is absent is skipped. The flu data come with netsim.
"""

import importlib.util
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import real_data_sources as sources

import netsim as ns

HELD_OUT = 5


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a caption and a table."""
    print(f"{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(text, row)), "|")
    print(flush=True)


def text(value: Any) -> str:
    """A cell: numbers to five digits, and a dash where there is no value."""
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(text, value))
    if value is None or value != value:
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def read(folder: Path) -> tuple[Any, ns.Graph]:
    """A data set's series and graph."""
    return ns.read_series(folder / "series.csv"), ns.read_graph(folder / "edges.csv")


def linearity(title: str, fit: ns.Fit, theirs: dict[str, tuple[Any, Any]]) -> None:
    """A fit and its three tests, beside R's values and the printed ones."""
    ours = {"estimates": fit.params.to_numpy(), "standard errors": fit.std_errors.to_numpy()}
    for form, methods in {
        "drift": ["chi2"],
        "smooth": ["davies", "published_bootstrap", "bootstrap"],
        "threshold": ["published_bootstrap", "bootstrap"],
    }.items():
        for method in methods:
            test = ns.linearity_test(fit, form, method=method, draws=4999, rng=1, check=False)
            ours |= {f"{form}: LM": test.statistic, f"{form}: p by {method}": test.pvalue}
    rows = [(name, value, *theirs.get(name, (None, None))) for name, value in ours.items()]
    caption = f"{title}. Parameters: {', '.join(fit.params.index)}. Bootstraps take 4,999 draws."
    table(caption, ["", "netsim", "R PNAR 1.7", "printed"], rows)


def inferred(rows: list[list[Any]]) -> None:
    """Printed values that follow only from settings which the text does not give."""
    caption = "These settings are inferred from the printed numbers, not from the authors' scripts."
    table(caption, ["", "inferred setting", "printed", "by the text", "as inferred"], rows)


def bootstraps(fit: ns.Fit, forms: dict[str, tuple[float, Any]]) -> Iterator[list[Any]]:
    """For each form's γ and printed p-value, the published bootstrap over the grid and at γ."""
    options = {"method": "published_bootstrap", "draws": 4999, "rng": 1, "check": False}
    for form, (gamma, printed) in forms.items():
        found = (ns.linearity_test(fit, form, grid=g, **options).pvalue for g in (100, [gamma]))
        yield [f"{form}: published bootstrap", f"γ = {gamma} alone", printed, *found]


def flu() -> None:
    """Influenza in southern Germany."""
    data = ns.datasets.flu()
    fit = ns.PNAR.fit(data.series, data.graph, lags=2, covariates=data.nodes[["population"]])
    linearity("PNAR(2) with population", fit, sources.FLU)


def chicago(folder: Path) -> None:
    """Burglaries in Chicago."""
    series, graph = read(folder)
    linearity("PNAR(1)", fit := ns.PNAR.fit(series, graph), sources.CHICAGO)
    ahead = ns.PNAR.fit(series[:-1], graph).forecast(1, rng=1).mean.to_numpy()[0]
    slopes = (np.polyfit(own[:-2], own[1:-1], 1) for own in series.to_numpy().T)
    by_node = [np.polyval(line, last) for line, last in zip(slopes, series[-2].values, strict=True)]
    errors = series[-1].to_numpy() - np.array([ahead, by_node])
    rmse, bias = np.sqrt(np.mean(errors**2, axis=1)), np.abs(errors.mean(axis=1))
    davies, peak = (
        ns.linearity_test(fit, "smooth", check=False, **options).pvalue
        for options in ({"method": "davies"}, {"method": "chi2", "grid": [3.011]})
    )
    rows = [
        [
            "RMSE of PNAR, and of AR(1) by node",
            "the absolute mean error",
            [0.038, 0.167],
            rmse,
            bias,
        ],
        ["Davies' bound", "the χ² tail at the local peak γ = 3.011", 0.038, davies, peak],
    ]
    inferred([*rows, *bootstraps(fit, {"smooth": (3.011, 0.515), "threshold": (1.3055, 0.498)})])


def wind(folder: Path) -> None:
    """Wind speeds in England and Wales."""
    series, graph = read(folder)
    linearity("NAR(1)", fit := ns.NAR.fit(series, graph, weights="equal"), sources.WIND)
    own = series.to_numpy()[:-1]
    design = [np.ones_like(own), own @ ns.graphs.stage_weights(fit.graph, 1, "equal")[0].T, own]
    scores = np.vecdot(design, fit.residuals.to_numpy())
    errors = np.sqrt(np.linalg.inv(scores @ scores.T).diagonal())  # in the wrong unit: never use it
    drifts = (
        ns.linearity_test(fit, "drift", projection=projection, check=False).statistic
        for projection in ("hessian", "outer")
    )
    printed = sources.WIND["standard errors"][1]
    rows = [
        ["drift: LM", "the outer product", 131.052, *(f"{lm:.3f}" for lm in drifts)],
        ["standard errors", "√diag B⁻¹", printed, fit.std_errors.to_numpy(), errors],
    ]
    inferred([*rows, *bootstraps(fit, {"smooth": (0.245, 0.02), "threshold": (1.2207, "<0.001")})])


def ireland(folder: Path) -> None:
    """COVID-19 in Ireland."""
    print(
        "The published fits paired the counties' series with shuffled vertices. *As fitted* repeats"
        " that, and *by label* puts each county in its place. Cells give the best stages and BIC.\n"
    )
    scores = []
    for phase, (file, printed) in sources.IRISH_PHASES.items():
        series = ns.read_series(folder / file)
        past = series[:-HELD_OUT]
        shuffled, right = (
            {name: ns.read_graph(place / f"edges_{name}.csv") for name in printed}
            for place in (folder / "as_fitted", folder)
        )
        rows = []
        for name, cell in printed.items():
            # The published railway network has 29 of its edges twice.
            as_fitted = search(past, shuffled[name], "distance" if name == "railway" else "equal")
            rows.append([name, cell, order(as_fitted), order(search(past, right[name]))])
        table(f"{phase}:", ["network", "printed", "as fitted", "by label"], rows)
        best = search(past, right, common_rows=True)
        print(f"By label and on common rows, the best is {best.graph_name} {order(best)}.\n")
        if phase in sources.IRISH_FORECASTS:
            scores += irish_forecasts(phase, series, {"as fitted": shuffled, "by label": right})
    table(
        "Five weeks ahead, with significant coefficients only, and MASE scaled on those weeks."
        " netsim chooses its ARIMA orders in another way, and on the training weeks alone.",
        ["phase", "forecast", "mean error", "its sd", "MASE", "its sd"],
        scores,
    )


def search(past: Any, graph: Any, weights: str = "equal", common_rows: bool = False) -> Any:
    """The paper's search over 1 to 7 lags and its patterns of stages."""
    options = {"lags": 7, "stages": sources.IRISH_PATTERNS, "common_rows": common_rows}
    return ns.select(past, graph, model="gnar", weights=weights, **options)


def order(best: Any) -> str:
    """The winner of a search, as the paper writes it."""
    return f"{''.join(map(str, best.stages))} {best.table['bic'][0]:.2f}"


def irish_forecasts(phase: str, series: Any, graphs: dict[str, Any]) -> list[list[Any]]:
    """The rows of one phase in the table of forecast scores."""
    network, stages, printed, printed_arima = sources.IRISH_FORECASTS[phase]
    actual = series[-HELD_OUT:].to_numpy()

    def scores(errors: np.ndarray) -> list[str]:
        scaled = np.abs(errors) / np.abs(np.diff(actual, axis=0)).mean(axis=0)
        return [f"{x:.2f}" for part in (errors, scaled) for x in (part.mean(), part.std(ddof=1))]

    rows = {f"{network}, printed": printed}
    for name, networks in graphs.items():
        fit = ns.GNAR.fit(series[:-HELD_OUT], networks[network], stages=stages)
        forecast = fit.forecast(HELD_OUT, significant_only=True)
        rows[f"{network}, {name}"] = scores(actual - forecast.mean.to_numpy())
    rows["ARIMA, printed"] = printed_arima
    if importlib.util.find_spec("statsforecast"):
        arima = ns.backtest(series, fit.graph, [], steps=HELD_OUT, baselines=["arima"])
        rows["ARIMA, netsim"] = scores(arima.details["error"].to_numpy())
    return [[phase, name, *values] for name, values in rows.items()]


def new_york(folder: Path) -> None:
    """COVID-19 in New York State."""
    (series, graph), cases = read(folder), ns.read_nodes(folder / "nodes.csv")["log_cases"]
    fits, tests = [], []
    for stages, (estimates, statistics) in enumerate(sources.NEW_YORK):
        fit = ns.SAR.fit(cases, graph, stages)
        ours = ns.ljung_box(fit, lags=6, method="published").terms["Q"]
        fits.append([stages, decimals([*fit.params, fit.sigma, fit.aic]), decimals(estimates)])
        tests.append([stages, decimals(ours), decimals(statistics)])
    header = ["order", "netsim", "printed"]
    table("Table 5: SAR fits to log cases (intercept, stages, sigma, AIC).", header, fits)
    table("Table 6: Q(1) to Q(6) of their residuals, in the published form.", header, tests)

    kinds = {
        "PNAR": {"model": "pnar"},
        "PNAR, negative binomial": {"model": "pnar", "dispersion": "auto"},
        "GNARI, least squares": {"model": "gnari"},
        "GNARI, likelihood": {"model": "gnari", "method": "ml"},
        "NGNAR, softplus": {"model": "ngnar"},
        "NGNAR, negative binomial": {"model": "ngnar", "dispersion": "auto"},
    }
    models = {name: {"lags": 7, **options} for name, options in kinds.items()}
    result = ns.backtest(series, graph, models, steps=7, origins=6, stride=56, paths=400, rng=1)
    table(
        "Daily cases, forecast 1 to 7 days ahead from 6 origins 8 weeks apart, with 7 lags of one"
        " stage and 95% intervals. No published table is claimed for these.",
        ["model", "mean error", "RMSE", "MAE", "MASE", "coverage", "log score"],
        [[name, *(float(f"{x:.3g}") for x in row)] for name, row in result.scores.iterrows()],
    )


def decimals(values: Iterable[float]) -> list[str]:
    """As Chan et al. print them."""
    return [f"{value:.3f}" for value in values]


def main(folder: Path | None) -> None:
    """Run each analysis whose data are at hand."""
    print(f"## {flu.__doc__[:-1]}\n")
    flu()
    for analysis in (chicago, wind, ireland, new_york):
        if folder is not None and (folder / analysis.__name__).is_dir():
            print(f"## {analysis.__doc__[:-1]}\n")
            analysis(folder / analysis.__name__)
        else:
            print(f"Skipped {analysis.__name__}: its data were not found.", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) > 2 or not all(Path(name).is_dir() for name in sys.argv[1:]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
