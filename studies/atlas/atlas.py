"""The validity atlas: the size or coverage of every default test and interval, over grid.csv.

    python studies/atlas/atlas.py plan             # what a run would take
    python studies/atlas/atlas.py run OUT          # run, or resume
    python studies/atlas/atlas.py table OUT        # write rates.csv and docs/validity.png

Each row of the grid is a study. Those with an alternative run under the first defaults too.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cells
import pandas as pd

import netsim as ns

GRID = pd.read_csv(Path(__file__).with_name("grid.csv"))
ROUNDS = 100, 200, 300, 400, 500, 750, 1000, 1500, 2000
FITS = {
    "log": {"model": "pnar", "link": "log"},
    "by_node": {"model": "pnar", "per_node": "intercept"},
    "endemic_epidemic": {"endemic": ns.Rate(season=1), "period": cells.PERIOD},
}
# GNAR has no intercept to drift, and the softplus response has no linearity tests.
UNTESTED = {"gnar": ["drift"], "ngnar": list(cells.FORMS)}
DRAWS = 19  # the fewest that give an exact level of 0.05, for tests that refit every draw
BY_NODE = "by_node", 20


def study(row: Any, defaults: int) -> ns.Study:
    """That of one row of the grid."""
    fit = {"model": row.model} | FITS.get(row.model, {})
    wild = row.model in ("nar", "gnar") and row.dependent
    simulated = (row.sparse and row.nodes * row.times <= 2000) or (row.model, row.times) == BY_NODE
    refits = {"draws": DRAWS} if wild or simulated else {}
    tests = {form: ns.analyses.Linearity(form, **fit, **refits) for form in cells.FORMS}
    analyses = {
        name: test for name, test in tests.items() if name not in UNTESTED.get(row.model, ())
    }
    analyses["wald"] = ns.analyses.Fit(**fit)
    for function in (cells.bands, cells.checks):
        analyses[function.__name__] = {
            "kind": "python",
            "function": function,
            "fit": analyses["wald"],
        }
    if row.against != "none":
        name = row.against if row.against in tests else "checks"
        analyses = {name: analyses[name]}
    return ns.Study(
        graph=ns.graphs.ErdosRenyi(nodes=row.nodes, p=4 / row.nodes),
        model={"kind": "python", "function": cells.series, "missing": row.missing, **cell_of(row)},
        steps=row.times,
        analyses=analyses,
        replications=ROUNDS[-1],
        seed=1,
        defaults=defaults,
    )


def cell_of(row: Any) -> dict[str, Any]:
    """The arguments of `cells.truth`."""
    names = ("nodes", "dependent", "sparse", "overdispersed", "against")
    return {"name": row.model} | {name: getattr(row, name) for name in names}


def studies() -> Iterator[tuple[Any, str, ns.Study]]:
    """Each with its row and the name of its folder."""
    for row in GRID.itertuples():
        for defaults in (2, 1) if row.against in cells.FORMS else (2,):
            yield row, f"{row.Index}-{defaults}", study(row, defaults)


def plan() -> None:
    """Print the time of each study, by its dry run."""
    total = 0
    for row, name, each in studies():
        total += (seconds := each.dry_run().seconds)
        print(f"{name:5} {seconds:6.0f} s", *row[1:], flush=True)
    print(f"{total / 60:.0f} minutes on one core")


def run(out: Path, workers: int) -> None:
    """In rounds, so that a partial run has as many replicates in every cell."""
    for replications in ROUNDS:
        for _, name, each in studies():
            each.replace(replications=replications).run(out / name, workers=workers, progress=False)
        print(f"{replications:,} replicates of every cell are done", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["plan", "run", "table"])
    parser.add_argument("out", type=Path, nargs="?", default=Path("atlas-run"))
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    if given.action == "plan":
        plan()
    elif given.action == "run":
        run(given.out, given.workers)
    else:
        import rates

        rates.write(
            (row, ns.open_results(given.out / name), cell_of(row)) for row, name, _ in studies()
        )
