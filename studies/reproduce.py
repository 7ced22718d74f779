"""Run every study in published/ and ours/, and set the results beside the printed cells.

A cell agrees when ours and the printed rate differ by at most three standard errors of their
difference. The papers' random graphs are not published, so where a design disagrees a second count
adds the variance between graphs, once for their draw and once for ours. A study's last analysis is
the one compared. If it has two, the first follows the paper's text and the last is inferred.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
import pandas as pd
import xarray as xr

import netsim as ns
from netsim.report.tables import study_text

HERE = Path(__file__).parent
LINEARITY = {"1": "table_1"} | {f"S-{k}": f"table_s{k}" for k in range(1, 5)}
LEVELS = {"reject_10": 0.10, "reject_05": 0.05, "reject_01": 0.01}
OTHER_GRAPHS = 10
LEGEND = """Each cell is *printed / ours* at the 5% level. Where ours
rests on settings that are inferred from the printed rates, the rate under the text's settings
follows in square brackets. Round brackets hold the spread over other graphs. Bold cells disagree
even allowing for that. SBM(K) has K blocks."""


class Runner:
    """Runs studies into one folder, where a second run finds them done."""

    def __init__(self, out: Path, share: float, workers: int | None) -> None:
        self.out, self.share, self.workers = out, share, workers

    def __call__(self, name: str, study: ns.Study) -> xr.Dataset:
        replications, start = max(round(study.replications * self.share), 2), time.perf_counter()
        study = study.replace(replications=replications)
        results = study.run(self.out / name, workers=self.workers)
        click.echo(f"{name}: {time.perf_counter() - start:.0f} s", err=True)
        return results


def printed(name: str) -> pd.DataFrame:
    return pd.read_csv(HERE / "published" / name, comment="#", dtype={"table": str, "alpha": str})


def linearity_cells(table: str, run: Runner) -> pd.DataFrame:
    """A row for each cell and level. The study lists its cases and sweep in the printed order."""
    study = ns.Study.from_toml(HERE / "published" / f"{LINEARITY[table]}.toml")
    first, last = (list(study.analyses)[place] for place in (0, -1))
    rates = rates_of(run(LINEARITY[table], study))
    ours, text = rates.sel(analysis=last), rates.sel(analysis=first)
    theirs = printed("linearity.csv").query("table == @table")
    rows = theirs.loc[theirs.index.repeat(len(LEVELS))]
    names = ours.case.values.repeat(len(rows) // ours.sizes["case"])
    assert all(
        f"N={r.nodes} T={r.steps}" in n for r, n in zip(rows.itertuples(), names, strict=True)
    )
    alpha = ("α " + rows.alpha).fillna("")
    gamma = rows.gamma.map("γ {:g}".format, na_action="ignore").fillna("")
    cells = pd.DataFrame(
        {
            "table": table,
            "design": names,
            "column": (alpha + ", " + gamma).str.strip(", ").to_numpy(),
            "level": np.resize(ours.level, len(rows)),
            "printed": theirs[list(LEVELS)].to_numpy().ravel(),
            "printed_replicates": rows.replications.to_numpy(),
            "rate": ours.rate.values.ravel(),
            "valid": ours.valid.values.ravel(),
            "by_text": text.rate.values.ravel() if first != last else np.nan,
            "spread": np.nan,
        }
    )
    if doubtful := set(cells.design[~judged(cells).agrees]):
        redrawn = study.replace(
            analyses={last: study.analyses[last]},
            cases=[case for case in study.cases if case["name"] in doubtful],
            replications=study.replications // OTHER_GRAPHS,
            sweep={**study.sweep, "graph_draw": range(1, OTHER_GRAPHS + 1)},
        )
        others = rates_of(run(f"{LINEARITY[table]}_other_graphs", redrawn))
        others = others.sel(analysis=last, case=[case["name"] for case in redrawn.cases])
        noise = (others.rate * (1 - others.rate) / (others.valid - 1)).mean("graph_draw")
        spread = np.sqrt((others.rate.var("graph_draw", ddof=1) - noise).clip(0))
        cells.loc[cells.design.isin(doubtful), "spread"] = spread.values.ravel()
    return cells


def rates_of(results: xr.Dataset) -> xr.Dataset:
    return ns.rejection_rates(results, list(LEVELS.values())).transpose("case", ..., "level")


def ljung_box_cells(table: str, run: Runner) -> pd.DataFrame:
    study = ns.Study.from_toml(HERE / "published" / f"ljung_box_{table}.toml")
    theirs = printed("ljung_box.csv").query("table == @table")
    tests = list(study.analyses)
    ours = ns.rejection_rates(run(f"ljung_box_{table}", study), 0.05).squeeze("level")
    ours = ours.sel(analysis=tests).transpose(..., "analysis")
    return pd.DataFrame(
        {
            "table": f"Ljung-Box {table}",
            "design": np.repeat([f"n={r.n} b={r.b:g}" for r in theirs.itertuples()], len(tests)),
            "column": tests * len(theirs),
            "level": 0.05,
            "printed": theirs[tests].to_numpy().ravel(),
            "printed_replicates": 5000,
            "rate": ours.rate.values.ravel(),
            "valid": ours.valid.values.ravel(),
            "spread": np.nan,
        }
    )


def judged(cells: pd.DataFrame) -> pd.DataFrame:
    theirs, ours = cells.printed_replicates, cells.valid

    def agrees(rate: pd.Series, spread: pd.Series | float = 0.0) -> pd.Series:
        pooled = (cells.printed * theirs + rate * ours) / (theirs + ours)
        noise = pooled * (1 - pooled) * (1 / theirs + 1 / ours)
        gap = (rate - cells.printed).abs() - 0.0005  # the printed rates are rounded
        return gap <= 3 * np.sqrt(noise + 2 * spread**2)

    return cells.assign(
        agrees_by_text=agrees(cells.get("by_text", cells.rate).fillna(cells.rate)),
        agrees=agrees(cells.rate),
        agrees_over_graphs=agrees(cells.rate, cells.spread.fillna(0)),
    )


def markdown(table: pd.DataFrame) -> str:
    rows = [["", *table.columns], ["---"] * (1 + table.shape[1]), *table.itertuples()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def comparison(cells: pd.DataFrame) -> Iterator[str]:
    yield "# The printed tables beside ours"
    yield LEGEND
    counts = cells.groupby("table", sort=False).agg(
        **{
            "rates": ("agrees", "size"),
            "agree under the text's settings": ("agrees_by_text", "sum"),
            "with the inferred ones": ("agrees", "sum"),
            "allowing for the graph too": ("agrees_over_graphs", "sum"),
        }
    )
    yield markdown(pd.concat([counts, counts.sum().to_frame("all").T]))

    def shown(cell: pd.Series) -> str:
        text = f"{cell.printed:.3f} / {cell.rate:.3f}"
        text += f" [{cell.by_text:.3f}]" if pd.notna(cell.by_text) else ""
        text += f" ({cell.spread:.2f})" if pd.notna(cell.spread) else ""
        return (text if cell.agrees_over_graphs else f"**{text}**").replace("0.", ".")

    cells = cells.assign(text=cells.apply(shown, axis=1))
    for table, part in cells.query("level == 0.05").groupby("table", sort=False):
        wide = part.pivot(index="design", columns="column", values="text")
        yield f"## Table {table}"
        yield markdown(wide.loc[part.design.unique(), part.column.unique()])
    yield "## Every rate that is not within Monte Carlo error"
    yield markdown(cells[~cells.agrees].set_index("table")[["design", "column", "level", "text"]])


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="out/reproduce", show_default=True)
@click.option("--share", default=1.0, help="Run only this share of each study's replicates.")
@click.option("--ours/--no-ours", default=True, help="Run the studies in ours/ too.")
@click.option("--workers", type=int, help="By default, every core.")
def main(out: Path, share: float, ours: bool, workers: int | None) -> None:
    run, have_graph = Runner(out, share, workers), (HERE / "published" / "immuno.csv").exists()
    if not have_graph:
        click.echo("Skipping the studies that need immuno.csv: see docs/reproduction.md", err=True)
    tables = [linearity_cells(table, run) for table in LINEARITY]
    tables += [ljung_box_cells(table, run) for table in "1234" if have_graph]
    for path in sorted((HERE / "ours").glob("*.toml")) if ours else ():
        if have_graph or "immuno.csv" not in path.read_text(encoding="utf-8"):
            text = study_text(run(path.stem, ns.Study.from_toml(path)))
            (out / f"{path.stem}.txt").write_text(text + "\n", encoding="utf-8")
    cells = judged(pd.concat(tables, ignore_index=True))
    cells.to_csv(out / "cells.csv", index=False)
    click.echo("\n\n".join(comparison(cells)))
    click.echo(f"All levels are in {out / 'cells.csv'}, and our own studies beside it.", err=True)


if __name__ == "__main__":
    main()
