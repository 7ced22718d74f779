"""What a release promises, worked out through public names alone.

Run in a checkout of a release, this writes that release's samples to a folder:

    python tests/released_cases.py tests/released/NAME
"""

import gzip
import hashlib
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import netsim as ns
from netsim.cli import main

# The keywords that bring back a released number whose default has since been corrected.
OLD_SIMULATE = {"stream": 1}
OLD_FIT = {"adjust": False, "missing": "rescale"}
OLD_FORECAST = {"dispersion": 0, "stream": 1}
OLD_TEST = {}
OLD_BOOTSTRAP = {"stream": 1}

GRAPH = ns.graphs.erdos_renyi(11, p=0.3, rng=1)
STEPS = 40
BY_NODE = pd.Series(np.linspace(0.1, 0.3, 11), GRAPH.labels)
COVARIATES = {
    "size": BY_NODE.rename_axis("node"),
    "wave": pd.Series(1 + np.sin(np.arange(STEPS + 3))).rename_axis("time"),
}
_ONE = {"intercept": 1.0, "network": 0.3, "ar": 0.2}
_TWO = {"intercept": 1.0, "network": [[0.2, 0.1], [0.1]], "ar": [0.2, 0.1]}
_MATRIX = 0.4 ** np.abs(np.subtract.outer(range(11), range(11)))
MODELS = {
    "pnar": ns.PNAR(**_ONE),
    "large": ns.PNAR(intercept=30.0, network=0.3, ar=0.2),
    "log": ns.PNAR(**_ONE, link="log"),
    "dispersed": ns.PNAR(**_ONE, dispersion=0.5),
    "by node": ns.PNAR(intercept=5 * BY_NODE, network=0.3, ar=BY_NODE),
    "covariates": ns.PNAR(**_ONE, effects={"size": 2.0, "wave": 0.5}),
    "gaussian": ns.PNAR(**_ONE, copula=ns.GaussianCopula(0.5)),
    "toeplitz": ns.PNAR(**_ONE, copula=ns.GaussianCopula(0.5, structure="toeplitz")),
    "matrix": ns.PNAR(**_ONE, copula=ns.GaussianCopula(_MATRIX)),
    "student": ns.PNAR(**_ONE, copula=ns.StudentCopula(0.5, dof=4), dispersion=0.3),
    "clayton": ns.PNAR(**_ONE, copula=ns.ClaytonCopula(1.0)),
    "drift": ns.PNAR(**_ONE, nonlinear=ns.InterceptDrift(gamma=0.5)),
    "smooth": ns.PNAR(**_ONE, nonlinear=ns.SmoothTransition(alpha=0.5, gamma=0.2)),
    "threshold": ns.PNAR(**_ONE, nonlinear=ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=1.5)),
    "nar": ns.NAR(**_ONE),
    "heavy": ns.NAR(**_ONE, dof=5, nonlinear=ns.SmoothTransition(alpha=0.3, gamma=0.2)),
    "gnar": ns.GNAR(**_TWO, sigma=5 * BY_NODE),
    "gnari": ns.GNARI(**_TWO),
    "softplus": ns.NGNAR(intercept=2.0, network=[[0.3, -0.2]], ar=[0.2], softness=0.5),
    "relu": ns.NGNAR(intercept=2.0, network=-0.3, ar=0.2, response="relu"),
    "exp": ns.NGNAR(intercept=1.0, network=-0.1, ar=-0.1, response="exp"),
    "joined": ns.NGNAR(**_TWO, copula=ns.GaussianCopula(0.3)),
}
FITS = {
    "pnar": ("gaussian", {}),
    "two lags": ("pnar", {"lags": 2, "cov": "classical"}),
    "gaps": ("pnar", {}),
    "log": ("log", {"link": "log"}),
    "by node": ("by node", {"per_node": True}),
    "covariates": ("covariates", {"covariates": COVARIATES}),
    "drift": ("drift", {"nonlinear": "drift"}),
    "smooth": ("smooth", {"nonlinear": "smooth"}),
    "threshold": ("threshold", {"nonlinear": "threshold"}),
    "nar": ("nar", {}),
    "gnar": ("gnar", {"stages": [2, 1]}),
    "arrow": ("gnar", {"per_node": True}),
    "egls": ("gnar", {"method": "egls"}),
    "gnari": ("gnari", {"stages": [2, 1]}),
    "thinning": ("gnari", {"method": "ml"}),
    "softplus": ("softplus", {"stages": [2], "softness": 0.5}),
    "relu": ("relu", {"response": "relu", "method": "cls"}),
}


def series(name, **settings):
    model = MODELS[name]
    covariates = COVARIATES if model.effects else None
    return model.simulate(GRAPH, STEPS, covariates=covariates, rng=7, **settings, **OLD_SIMULATE)


def fitted(name):
    source, options = FITS[name]
    data = series(source)
    if name == "gaps":
        data = data.where((data.time * 3 + data.node) % 17 != 5)
    return type(MODELS[source]).fit(data, GRAPH, **options, **OLD_FIT)


def checksum(values):
    """Counts by their hash. Real values by sums, as their last digit is the processor's."""
    values = np.asarray(values, float)
    if not (values % 1 > 0).any():
        return hashlib.sha256(np.nan_to_num(values).astype("<i8").tobytes()).hexdigest()[:16]
    return [float(np.nansum(values.ravel() * np.cos(k * np.arange(values.size)))) for k in range(3)]


def draws():
    found = {name: series(name) for name in MODELS}
    found["linear start"] = series("smooth", start="linear", burn_in=0)
    found["sar"] = ns.SAR(network=[0.3, 0.1]).simulate(GRAPH, rng=7)
    found["moving average"] = ns.MovingAverage(network=0.5).simulate(GRAPH, rng=7)
    found["sbm"] = ns.graphs.sbm(30, rng=7).adjacency.toarray()
    return {name: checksum(values) for name, values in found.items()}


def forecast(fit):
    future = {"covariates": COVARIATES} if "wave" in fit.params else {}
    return fit.forecast(3, paths=20, rng=7, **future, **OLD_FORECAST)


def described(fit):
    return {
        "params": fit.params.to_dict(),
        "std_errors": fit.std_errors.tolist(),
        "criteria": [fit.loglik, fit.aic, fit.bic, fit.qic],
        "binding": list(fit.binding),
        "residuals": checksum(fit.standardized_residuals),
        "upper": checksum(fit.conf_int()["upper"]),
    }


def numbers(name):
    """All that follows from one fit."""
    fit = fitted(name)
    ahead = forecast(fit)
    found = described(fit) | {
        "simulated": checksum(fit.simulate(rng=7, **OLD_SIMULATE)),
        "forecast": [checksum(ahead.mean), checksum(ahead.paths)],
        "scores": ns.score_forecast(ahead, np.ones((3, 11))).to_dict(),
    }
    if name in ("pnar", "two lags", "gaps", "covariates", "nar"):
        for against, method in [
            ("drift", "chi2"),
            ("smooth", "davies"),
            ("threshold", "bootstrap"),
            ("smooth", "parametric"),
        ]:
            old = OLD_TEST | (OLD_BOOTSTRAP if method == "parametric" else {})
            test = ns.linearity_test(fit, against, method=method, draws=19, rng=7, **old)
            found[f"{against} {method}"] = [test.statistic, test.pvalue]
    return found


def study():
    return ns.Study(
        graph=ns.graphs.SBM(nodes=12),
        model=MODELS["toeplitz"].replace(nonlinear=ns.InterceptDrift(gamma=0.0)),
        steps=20,
        replications=4,
        seed=3,
        analyses={
            "drift": ns.analyses.Linearity("drift"),
            "smooth": ns.analyses.Linearity("smooth"),
            "threshold": ns.analyses.Linearity("threshold", draws=19),
            "fit": ns.analyses.Fit(),
            "ahead": ns.analyses.Forecast(2, paths=20),
        },
        sweep={"model.nonlinear.gamma": [0.0, 1.0]},
    )


def objects():
    """One of each kind that a user may have pickled, some with their lazy parts worked out."""
    found = {name: fitted(name) for name in FITS}
    for name in ("pnar", "arrow", "smooth"):
        found[name].summary()
    data, fit = series("pnar"), found["pnar"]
    field = ns.SAR.fit(data[-1].to_pandas(), GRAPH)
    found |= {f"{name} forecast": forecast(found[name]) for name in ("nar", "gnari", "smooth")}
    found |= {
        "forecast": fit.forecast(3, paths=20, copula=ns.GaussianCopula(0.5), rng=7),
        "clayton forecast": fit.forecast(3, paths=20, copula=ns.ClaytonCopula(1.0), rng=7),
        "covariates forecast": forecast(found["covariates"]),
        "test": ns.linearity_test(fit, "smooth", grid=5),
        "selection": ns.select(data, GRAPH, lags=2),
        "study": study(),
        "backtest": ns.backtest(data, GRAPH, ["pnar"], paths=20, rng=7),
        "field": field,
        "ljung_box": ns.ljung_box(data, GRAPH),
        "moran": ns.moran_test(data[-1].to_pandas(), GRAPH),
        "moran_over_time": ns.moran_over_time(data, GRAPH),
        "farber": ns.farber_test(data[-1].to_pandas(), GRAPH, draws=19, rng=7),
        "bootstrap": ns.parametric_bootstrap(fit, lambda f: f.sigma, draws=5, rng=7),
        "residuals": ns.check_residuals(fit, draws=5, rng=7),
        "power": ns.power(
            fit, against="drift", effects=1.0, target=None, replications=10, workers=1, rng=7
        ),
        "replay": study().replay(1),
        "dry_run": study().dry_run(),
        "models": [*MODELS.values(), ns.MovingAverage(network=0.5), ns.graphs.ErdosRenyi(nodes=9)],
    }
    return found


def shown(thing):
    """What a loaded object must still say."""
    if isinstance(thing, ns.Fit):
        return described(thing)
    if isinstance(thing, ns.Forecast):
        return [checksum(part) for part in (thing.mean, thing.paths, thing.upper)]
    if isinstance(thing, list):
        return list(map(repr, thing))
    return thing.to_dict() if hasattr(thing, "to_dict") else type(thing).__name__


def signature(function):
    """Each parameter as ``name``, ``name=default``, and ``*`` before those that need their name."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in parameters
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) and not p.name.startswith("_")
    ]


def surface(results):
    """The parameters of each public name, of each member of the results, and each command's."""
    found = {f"limits.{name}": [] for name in vars(ns.limits) if name.isupper()}
    things = {f"<{type(r).__name__}>": r for r in [*results, ns.datasets.flu(), GRAPH]}
    for prefix in ("", "graphs.", "analyses.", "plots.", "testing.", "datasets."):
        module = getattr(ns, prefix[:-1]) if prefix else ns
        things |= {prefix + name: getattr(module, name) for name in module.__all__}
    for name, thing in things.items():
        built_by_users = callable(thing) and name not in ("Fit", "Forecast")
        found[name] = signature(thing) if built_by_users else []
        if not inspect.ismodule(thing) and not isinstance(thing, list):
            for member in (m for m in dir(thing) if not m.startswith("_")):
                value = getattr(thing if inspect.isclass(thing) else type(thing), member, None)
                found[f"{name}.{member}"] = signature(value) if callable(value) else []
    for name in main.list_commands(None):
        found[f"netsim {name}"] = [
            ("*" if flag.startswith("-") else "") + flag + f"={choice}" * bool(choice)
            for p in main.get_command(None, name).params
            for flag in (*p.opts, *p.secondary_opts)
            for choice in getattr(p.type, "choices", [""])
        ]
    return found


def write(folder):
    from netsim.lab.batch import Runner

    folder.mkdir(parents=True)
    pickled = objects()
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(pickled), mtime=0))
    for name, content in {
        "surface": surface(pickled.values()),
        "draws": draws(),
        "numbers": {name: numbers(name) for name in FITS},
        "objects": {name: shown(thing) for name, thing in pickled.items()},
    }.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    study().run(folder / "finished", workers=1)
    left, run = iter(range(4)), Runner.run
    Runner.run = lambda self, task, _: run(self, task, 0 * next(left))
    try:
        study().run(folder / "half", workers=1)
    except (StopIteration, RuntimeError):
        for lock in folder.glob("*/.lock"):
            lock.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
