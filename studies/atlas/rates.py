"""From the atlas's runs to its table, its picture and its headline figures."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import cells
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullLocator

HERE = Path(__file__).resolve().parent
FACTORS = ["model", "nodes", "times", "dependent", "sparse", "overdispersed", "missing", "against"]
# The rates that count as keeping the level.
KEPT = {"size": (0.03, 0.07), "wald": (0.92, 1), "forecast": (0.92, 1), "false alarm": (0, 0.05)}
SUMS = {"cell": "one cell", "node": "sum over nodes", "both": "sum over nodes and steps"}


def _rates(row: Any, results: Any, cell: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    """The kind, the name, the analysis, each replicate's outcome, and perhaps a ratio of widths."""
    null = row.against == "none"
    for form in cells.FORMS:
        if (p := results.get(f"{form}_pvalue")) is not None:
            power = "power" if results.attrs["defaults_version"] > 1 else "first power"
            yield "size" if null else power, form, form, (p <= 0.05).where(p.notnull()), np.nan
    if "checks_failed" in results:
        yield (
            "false alarm" if null else "alarm",
            "check_fit",
            "checks",
            results.checks_failed,
            np.nan,
        )
    if not null:
        return
    truth = cells.truth(**cell).params.drop("dispersion", errors="ignore")
    for name in truth.index[~truth.index.str.contains("[", regex=False)]:
        if name in results.parameter:
            one = results.sel(parameter=name)
            lower, upper = one.wald_lower, one.wald_upper
            covered = ((lower <= truth[name]) & (truth[name] <= upper)).where(upper.notnull())
            width = ((upper - lower) / (2 * 1.96 * one.wald_std_error)).median()
            yield "wald", name, "wald", covered, float(width) if row.times >= 200 else np.nan
    for over, name in SUMS.items():
        width = results.get("bands_width") if over == "cell" else None
        width = np.nan if width is None else float(width.mean())
        yield "forecast", name, "bands", results[f"bands_{over}"], width


def table(runs: Iterable[Any]) -> pd.DataFrame:
    """A row for each cell and rate. Replicates that gave no result are left out of ``valid``."""
    rows = []
    for row, results, cell in runs:
        for kind, name, analysis, outcomes, width in _rates(row, results, cell):
            valid, warned = outcomes.notnull(), results[f"{analysis}_warning"] > 0
            found = {"kind": kind, "name": name, "rate": float(outcomes.mean())}
            found |= {
                "run": int((results[f"{analysis}_status"] > 0).sum()),
                "valid": int(valid.sum()),
            }
            found |= {"warned": float(warned.where(valid).mean()), "width": width}
            rows.append({factor: getattr(row, factor) for factor in FACTORS} | found)
    return pd.DataFrame(rows).round(4)


def judged(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates that promise a level, with whether they keep it."""
    promised = rates[rates.kind.isin(list(KEPT))]
    low, high = np.transpose([KEPT[kind] for kind in promised.kind])
    return promised.assign(kept=promised.rate.between(low, high))


def draw(rates: pd.DataFrame) -> plt.Figure:
    """Every size and coverage, by the number of times."""
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.5), layout="constrained", sharex=True)
    titles = {"size": "Size of the tests", "wald": "Wald intervals", "forecast": "Forecast bands"}
    for ax, (kind, title) in zip(axes, titles.items(), strict=True):
        some = judged(rates).query("kind == @kind")
        spread = some.groupby("times").rate.transform(lambda r: np.linspace(0.8, 1.25, len(r)))
        ax.axhspan(*KEPT[kind], color="#999999", alpha=0.2, linewidth=0)
        ax.axhline(0.05 if kind == "size" else 0.95, color="#666666", linewidth=0.8, linestyle="--")
        ax.scatter(some.times * spread, some.rate, 12, np.where(some.kept, "#0072b2", "#d55e00"))
        ax.set(xscale="log", xlabel="times", ylabel="size" if kind == "size" else "coverage")
        ax.set_xticks(ticks := sorted(set(some.times)), map(str, ticks))
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_title(f"{title}: {some.kept.sum()} of {len(some)} in the band", size="medium")
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def write(runs: Iterable[Any]) -> None:
    """Write the table and the picture, and print what the manual quotes."""
    (rates := table(runs)).to_csv(HERE / "rates.csv", index=False, lineterminator="\n")
    draw(rates).savefig(HERE.parents[1] / "docs" / "validity.png", dpi=100)
    levels = judged(rates)
    power = rates[rates.kind.str.endswith("power")].pivot(
        index=FACTORS, columns="kind", values="rate"
    )
    print(f"{rates.run.min():,} to {rates.run.max():,} replicates in a cell")
    print(levels.groupby("kind").kept.agg(["sum", "size", "mean"]), end="\n\n")
    print(
        "Missed:",
        levels[~levels.kept].drop(columns=["against", "width", "kept"]).to_string(),
        sep="\n",
    )
    print("\nPower:", power.to_string(), power.mean().to_string(), sep="\n")
    print(rates[rates.kind == "alarm"].to_string())
    print("\nWidths over those of the first defaults:", rates.dropna().to_string(), sep="\n")
