"""The arguments and options that the commands on a series and its graph share."""

import functools
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import click

from netsim._types import Cov
from netsim.cli import reading
from netsim.errors import InputError
from netsim.estimation.responses import CODES
from netsim.graphs.stages import WEIGHTS
from netsim.models.fit import Fit
from netsim.models.means.forms import FORMS
from netsim.models.recipe import estimators
from netsim.models.registry import MODELS

Command = Callable[..., Any]

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
seed = click.option("--seed", type=click.IntRange(0), help="Seed of the random draws.")
threads = click.option(
    "--threads", default=1, show_default=True, help="Threads to use. No number depends on it."
)
stream = click.option("--stream", type=int, help="Version of the draws.  [default: the newest]")
delay = click.option("--delay", type=int, help="Lag of the mean that drives a form.  [default: 1]")
nonlinear = click.option(
    "--nonlinear", type=click.Choice(list(FORMS)), help="A nonlinear form of PNAR or NAR to fit."
)


def whole_numbers(text: str | None, what: str) -> list[int] | None:
    """A list such as 2,1."""
    try:
        return None if text is None else [int(part) for part in text.strip("[]").split(",")]
    except ValueError:
        raise InputError(f"{what} takes whole numbers such as 2,1, not {text!r}") from None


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
        option("--lags", type=int, help="Number of lags.  [default: 1]"),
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
        option("--per-node", is_flag=True, help="Own-lag coefficients and intercept by node."),
        option("--stationary/--no-stationary", default=True, help="Constrain a model of counts."),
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
    plain = ("weights", "link", "response", "softness", "cov", "per_node", "stationary")
    options = {name: given.pop(name) for name in plain}
    options |= {"method": given.pop("estimator"), "covariates": files.covariates}
    if not searching:
        options["lags"] = given.pop("lags")
        options["stages"] = whole_numbers(given.pop("stages"), "--stages")
    options = {name: value for name, value in options.items() if value is not None}
    return Problem(files, given.pop("model"), options)
