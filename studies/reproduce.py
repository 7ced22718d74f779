"""Run every study in published/ and ours/, and set the results beside the printed cells.

A cell agrees when ours and the printed rate differ by at most three standard errors of their
difference. The papers' random graphs are not published, so a second count adds the variance
between graphs, once for their draw and once for ours.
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


class Runner:
    """Runs studies into one folder, where a second run finds them done."""

    def __init__(self, out: Path, share: float, workers: int | None) -> None:
        self.out, self.share, self.workers = out, share, workers
        self.seconds: dict[str, float] = {}

    def __call__(self, name: str, study: ns.Study) -> xr.Dataset:
        click.echo(name, err=True)
        replications, start = max(round(study.replications * self.share), 2), time.perf_counter()
        study = study.replace(replications=replications)
        results = study.run(self.out / name, workers=self.workers)
        self.seconds[name] = time.perf_counter() - start
        return results


def printed(name: str) -> pd.DataFrame:
    return pd.read_csv(HERE / "published" / name, comment="#", dtype={"table": str, "alpha": str})


def linearity_cells(table: str, run: Runner) -> pd.DataFrame:
    """A row for each cell and level. The study lists its cases and sweep in the printed order."""
    study = ns.Study.from_toml(HERE / "published" / f"{LINEARITY[table]}.toml")
    redrawn = study.replace(
        replications=study.replications // OTHER_GRAPHS,
        sweep={**study.sweep, "graph_draw": range(1, OTHER_GRAPHS + 1)},
    )
    ours, others = (
        ns.rejection_rates(run(LINEARITY[table] + suffix, each), list(LEVELS.values()))
        .squeeze("analysis")
        .transpose("case", ..., "level")
        for suffix, each in (("", study), ("_other_graphs", redrawn))
    )
    noise = (others.rate * (1 - others.rate) / (others.valid - 1)).mean("graph_draw")
    spread = np.sqrt((others.rate.var("graph_draw", ddof=1) - noise).clip(0))
    theirs = printed("linearity.csv").query("table == @table")
    rows = theirs.loc[theirs.index.repeat(len(LEVELS))]
    names = ours.case.values.repeat(len(rows) // ours.sizes["case"])
    assert all(
        f"N={r.nodes} T={r.steps}" in n for r, n in zip(rows.itertuples(), names, strict=True)
    )
    alpha = ("α " + rows.alpha).fillna("")
    gamma = rows.gamma.map("γ {:g}".format, na_action="ignore").fillna("")
    return pd.DataFrame(
        {
            "table": table,
            "design": names,
            "column": (alpha + ", " + gamma).str.strip(", ").to_numpy(),
            "level": np.resize(ours.level, len(rows)),
            "printed": theirs[list(LEVELS)].to_numpy().ravel(),
            "printed_replicates": rows.replications.to_numpy(),
            "rate": ours.rate.values.ravel(),
            "valid": ours.valid.values.ravel(),
            "other_graphs": others.rate.mean("graph_draw").values.ravel(),
            "spread": spread.values.ravel(),
        }
    )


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
            "spread": 0.0,
        }
    )


def judged(cells: pd.DataFrame) -> pd.DataFrame:
    theirs, ours = cells.printed_replicates, cells.valid
    pooled = (cells.printed * theirs + cells.rate * ours) / (theirs + ours)
    noise = pooled * (1 - pooled) * (1 / theirs + 1 / ours)
    gap = (cells.rate - cells.printed).abs() - 0.0005  # the printed rates are rounded
    return cells.assign(
        mcse=np.sqrt(cells.rate * (1 - cells.rate) / ours),
        agrees=gap <= 3 * np.sqrt(noise),
        agrees_over_graphs=gap <= 3 * np.sqrt(noise + 2 * cells.spread**2),
    )


def markdown(table: pd.DataFrame) -> str:
    rows = [["", *table.columns], ["---"] * (1 + table.shape[1]), *table.itertuples()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)


def comparison(cells: pd.DataFrame, seconds: dict[str, float]) -> Iterator[str]:
    counts = cells.groupby("table", sort=False).agg(
        **{
            "rates": ("agrees", "size"),
            "within Monte Carlo error": ("agrees", "sum"),
            "allowing for the graph": ("agrees_over_graphs", "sum"),
        }
    )
    yield markdown(pd.concat([counts, counts.sum().to_frame("all").T]))
    for table, part in cells.query("level == 0.05").groupby("table", sort=False):

        def shown(cell: pd.Series) -> str:
            ours = f"{cell.rate:.3f}"
            if pd.notna(cell.get("other_graphs")):
                ours += f" ({cell.mcse:.3f}; {cell.spread:.2f})"
            text = f"{cell.printed:.3f} / {ours}".replace("0.", ".")
            return text if cell.agrees_over_graphs else f"**{text}**"

        texts = part.assign(text=part.apply(shown, axis=1))
        wide = texts.pivot(index="design", columns="column", values="text")
        yield f"### Table {table}"
        yield markdown(wide.loc[part.design.unique(), part.column.unique()])
    yield markdown(pd.Series(seconds).round().astype(int).to_frame("seconds"))


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="out/reproduce", show_default=True)
@click.option("--share", default=1.0, help="Run only this share of each study's replicates.")
@click.option("--workers", type=int, help="By default, every core.")
def main(out: Path, share: float, workers: int | None) -> None:
    run, have_graph = Runner(out, share, workers), (HERE / "published" / "immuno.csv").exists()
    if not have_graph:
        click.echo("Skipping the studies that need immuno.csv: see docs/reproduction.md", err=True)
    tables = [linearity_cells(table, run) for table in LINEARITY]
    tables += [ljung_box_cells(table, run) for table in "1234" if have_graph]
    for path in sorted((HERE / "ours").glob("*.toml")):
        if have_graph or "immuno.csv" not in path.read_text(encoding="utf-8"):
            text = study_text(run(path.stem, ns.Study.from_toml(path)))
            (out / f"{path.stem}.txt").write_text(text + "\n", encoding="utf-8")
    cells = judged(pd.concat(tables, ignore_index=True))
    cells.to_csv(out / "cells.csv", index=False)
    click.echo(
        "Each cell: printed / ours (Monte Carlo error; spread over graphs), at the 5% level."
    )
    click.echo("\n\n".join(["", *comparison(cells, run.seconds)]))
    click.echo(f"\nAll levels are in {out / 'cells.csv'}, and our own studies in {out}/*.txt.")


if __name__ == "__main__":
    main()
