"""The arguments and options that the commands on a series and its graph share."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import click

from netsim._types import Cov, FamilyName, Missing, Neighbours
from netsim.cli import reading
from netsim.errors import InputError
from netsim.estimation.responses import CODES
from netsim.graphs.stages import WEIGHTS
from netsim.models.fit import Fit
from netsim.models.means.components import PARTS
from netsim.models.means.forms import FORMS
from netsim.models.recipe import estimators
from netsim.models.registry import MODELS

Command = Callable[..., Any]
_RATE = (
    "The {} part of endemic_epidemic: none, or any of "
    "season=1,trend,offset=NAME,covariates=A+B,intercept=random."
)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed = click.option("--seed", type=click.IntRange(0), help="Seed of the random draws.")
threads = click.option(
    "--threads", default=1, show_default=True, help="Threads to use. No number depends on it."
)
stream = click.option("--stream", type=int, help="Version of the draws.  [default: the newest]")
delay = click.option("--delay", type=int, help="Lag of the mean that drives a form.  [default: 1]")
nonlinear = click.option(
    "--nonlinear", type=click.Choice(list(FORMS)), help="A nonlinear form to fit."
)


def whole_numbers(text: str | None, what: str) -> list[int] | None:
    """A list such as 2,1."""
    try:
        return None if text is None else [int(part) for part in text.strip("[]").split(",")]
    except ValueError:
        raise InputError(f"{what} takes whole numbers such as 2,1, not {text!r}") from None


def value_of(word: str) -> Any:
    """A whole number, true, false, none, or else the word itself."""
    known = {"true": True, "false": False, "none": None}
    return int(word) if word.strip().isdecimal() else known.get(word.strip().lower(), word.strip())


def _lags(text: str | None) -> int | list[int] | None:
    lags = whole_numbers(text, "--lags")
    return lags[0] if lags and len(lags) == 1 else lags


def _rate(text: str | None) -> Any:
    """The table of a Rate, from words such as season=1,trend,covariates=a+b."""
    if text is None or text == "none":
        return text
    settings = (word.partition("=") for word in text.split(",") if word.strip())
    names = {"covariates": lambda names: names.split("+"), "offset": str}
    return {
        k.strip(): names.get(k.strip(), value_of)(v) if sign else True for k, sign, v in settings
    }


def show(result: Any, as_json: bool) -> None:
    """Print a result for a person or for a program."""
    click.echo(json.dumps(result.to_dict()) if as_json else result)


@dataclass(frozen=True)
class Problem:
    """A series, its graph, and how to fit them."""

    files: reading.Files
    model: str
    options: dict[str, Any]

    def fit(self, **more: Any) -> Fit:
        """Fit the model."""
        return MODELS[self.model].fit(self.files.series, self.files.graph, **self.options, **more)


def _shared(
    estimator_flags: tuple[str, ...], searching: bool
) -> list[Callable[[Command], Command]]:
    option = click.option
    methods = "; ".join(f"{name}: {', '.join(estimators(m))}" for name, m in MODELS.items())
    order = [
        option("--lags", help="Number of lags, or the lags themselves, such as 1,7.  [default: 1]"),
        option("--stages", help="Stages at each lag for gnar, gnari and ngnar, such as 2,1."),
    ]
    return [
        *reading.OPTIONS,
        option("--model", type=click.Choice(list(MODELS)), default="pnar", show_default=True),
        *([] if searching else order),
        option("--weights", type=click.Choice(WEIGHTS), help="Weights of the neighbours."),
        option("--link", type=click.Choice(["identity", "log"]), help="Link of pnar."),
        option("--response", type=click.Choice(list(CODES)), help="Response of ngnar."),
        option("--softness", type=float, help="Scale of ngnar's softplus.  [default: 1]"),
        option(
            *estimator_flags,
            "estimator",
            help=f"Estimator; the first is the default. {methods}.",
        ),
        option("--cov", type=click.Choice(get_args(Cov)), help="Covariance of the estimates."),
        option(
            "--adjust/--no-adjust",
            default=None,
            help="Allow for a short series in intervals, and in forecast bands for the estimates' "
            "error and the residuals' dependence.  [default: adjust]",
        ),
        option(
            "--missing",
            type=click.Choice(get_args(Missing)),
            help="Rule for missing lags.  [default: fill, but rescale for gnar]",
        ),
        option(
            "--per-node",
            is_flag=True,
            default=None,
            help="Own-lag coefficients and intercept by node.",
        ),
        option("--stationary/--no-stationary", default=None, help="Constrain a model of counts."),
        option("--season", type=int, help="Number of harmonics."),
        option("--period", type=float, help="Steps in their cycle.  [default: a year of dates]"),
        option("--trend", is_flag=True, default=None, help="Fit a trend."),
        option("--offset", metavar="NAME", help="Covariate that multiplies a log-linear mean."),
        option(
            "--feedback", is_flag=True, default=None, help="pnar's mean follows its last value."
        ),
        option("--feedback-network", is_flag=True, help="And its neighbours' last values too."),
        *(option(f"--{part}", metavar="RATE", help=_RATE.format(part)) for part in PARTS),
        option("--family", type=click.Choice(get_args(FamilyName)), help="Of endemic_epidemic."),
        option("--neighbours", type=click.Choice(get_args(Neighbours)), help="Its weighting."),
        option("--power-law", type=int, help="Its greatest path distance, for a power law."),
    ]


def problem_options(*estimator_flags: str, searching: bool = False) -> Callable[[Command], Command]:
    """Give a command SERIES, EDGES and the options of a fit, as one first argument: a Problem.

    ``--estimator`` names the estimator, and so do any other flags given here. A command that is
    ``searching`` over orders has its own --lags and --stages.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_problem(**given: Any) -> Any:
            return command(_take_problem(given, searching), **given)

        wrapped: Command = with_problem
        for decorator in reversed(_shared((*estimator_flags, "--estimator"), searching)):
            wrapped = decorator(wrapped)
        return wrapped

    return decorate


def _take_problem(given: dict[str, Any], searching: bool) -> Problem:
    """Read the files, and remove the shared options from ``given``."""
    files = reading.take_files(given)
    plain: tuple[str, ...] = (
        "weights",
        "link",
        "response",
        "softness",
        "cov",
        "adjust",
        "missing",
        "per_node",
        "stationary",
    )
    plain += (
        "season",
        "period",
        "trend",
        "offset",
        "feedback",
        "family",
        "neighbours",
        "power_law",
    )
    options = {name: given.pop(name) for name in plain}
    options |= {part: _rate(given.pop(part)) for part in PARTS}
    options |= {"feedback": "network"} if given.pop("feedback_network") else {}
    options |= {"method": given.pop("estimator"), "covariates": files.covariates}
    if not searching:
        options["lags"] = _lags(given.pop("lags"))
        options["stages"] = whole_numbers(given.pop("stages"), "--stages")
    options = {name: value for name, value in options.items() if value is not None}
    return Problem(files, given.pop("model"), options)
