"""What a failed check has found, and the call that mends it for the model at hand."""

from typing import Any

import numpy as np

from netsim import _checks
from netsim.labelled import advice
from netsim.labelled.times import steps_per_year
from netsim.models.fitted import Fitted
from netsim.models.means.components import PARTS

_EPIDEMIC = "endemic_epidemic"


def season(fit: Fitted, period: float) -> tuple[str, str]:
    """For a peak at this period. One that hardly repeats within the series is a trend."""
    times, options = len(fit.times), fit.recipe.options
    known = options.get("period") or steps_per_year(fit.times)
    if period > times / 1.5:
        finding = "a slow change of level"
        if _epidemic(fit) or fit.recipe.mean.non_negative:
            return finding, _by_rate(fit, "trend=True", "trend")
        if options.get("trend"):
            return finding, "add a covariate that varies by time, or fit a shorter stretch"
        return finding, _refit(trend=True)
    shown = round(period) if period >= 20 else float(f"{period:.3g}")
    finding, harmonic = f"a season with a period of about {shown:g}", round((known or 0) / period)
    rates = [options[part] for part in PARTS if options[part]] if _epidemic(fit) else []
    fitted = [rate.season for rate in rates] or [options.get("season", 0)]
    if (
        known
        and 1 <= harmonic <= 6
        and (max(fitted) or abs(harmonic / known - 1 / period) * times < 0.5)
    ):
        wanted = {"season": max(harmonic, min(fitted) + 1)}
        wanted |= {} if known == steps_per_year(fit.times) else {"period": _plain(known)}
    elif max(fitted):
        return finding, "that is no harmonic of the fitted season, so add it as a covariate by time"
    else:
        wanted = {"season": 1, "period": _plain(shown)}
    if fit.recipe.mean.non_negative and not _epidemic(fit):
        return finding, _other("EndemicEpidemic", _EPIDEMIC, **wanted)
    if _flags(**wanted) or all(rate == type(rate)(season=rate.season) for rate in rates):
        return finding, _refit(**wanted)
    each = f"refit with season={wanted.pop('season')} in each ns.Rate"
    return finding, each + f", and {advice.as_keywords(wanted)}" * bool(wanted)


def levels(fit: Fitted) -> tuple[str, str]:
    """For nodes whose levels differ."""
    finding = "differences between the nodes' levels"
    if _epidemic(fit):
        remedy, endemic = (
            _by_rate(fit, "intercept='node'", "intercept=node"),
            fit.recipe.options["endemic"],
        )
        if not (cases := np.nansum(fit.rows.response, axis=0)).all():
            nodes = _checks.listing(fit.rows.labels[cases == 0])
            remedy = f"leave out the nodes without cases ({nodes}) and {remedy}"
        offset = "give the endemic part an offset such as the population, or "
        return finding, offset * (not (endemic and endemic.offset)) + remedy
    if not fit.recipe.mean.drifts:
        return finding, _other("NAR", "nar", per_node="intercept")
    return finding, _refit(per_node="intercept")


def memory(fit: Fitted) -> tuple[str, str]:
    """For a lag that is left out."""
    stages, options = fit.recipe.mean.stages, fit.recipe.options
    if isinstance(options["lags"], tuple):
        return f"memory beyond lag {len(stages)}", f"add {len(stages) + 1} to the lags"
    longer = _refit(stages=[*stages, 1]) if "stages" in options else _refit(lags=len(stages) + 1)
    if "feedback" in options and not options["feedback"]:
        longer += f" or {advice.option('{}', feedback=True)}"
    return f"memory beyond lag {len(stages)}", longer


def overdispersion(fit: Fitted) -> tuple[str, str]:
    """For counts that vary more than the model's."""
    robust = fit.recipe.options["cov"] == "robust"
    remedy = "robust errors and tests allow for it" if robust else _refit(cov="robust")
    return "more variance than the model has", remedy


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 else number


def _epidemic(fit: Fitted) -> bool:
    return fit.recipe.model.kind == _EPIDEMIC


def _flags(**options: Any) -> str:
    """The options as the command line spells them, if the user is there."""
    options |= {"per_node": True} if "per_node" in options else {}
    options |= {"stages": ",".join(map(str, options["stages"]))} if "stages" in options else {}
    return advice.option("", **options)


def _refit(**options: Any) -> str:
    return f"refit with {_flags(**options) or advice.as_keywords(options)}"


def _other(name: str, kind: str, **options: Any) -> str:
    call = f"ns.{name}.fit(series, graph, {advice.as_keywords(options)})"
    return f"refit with {_flags(model=kind, **options) or call}"


def _by_rate(fit: Fitted, rate: str, flag: str) -> str:
    """A change to the endemic part."""
    if _epidemic(fit):
        return f"refit with {_flags(endemic=flag) or f'{rate} in endemic=ns.Rate(...)'}"
    call = f"ns.EndemicEpidemic.fit(series, graph, endemic=ns.Rate({rate}))"
    return f"refit with {_flags(model=_EPIDEMIC, endemic=flag) or call}"
