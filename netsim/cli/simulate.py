"""netsim simulate."""

import json
from pathlib import Path
from typing import Any

import click

from netsim.errors import InputError


@click.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    required=True,
    help="The files' folder.",
)
@click.option("--replicate", type=int, default=0, metavar="R", help="Which one.  [default: 0]")
@click.option(
    "--cell",
    multiple=True,
    metavar="NAME=VALUE",
    help="A coordinate, such as gamma=0.5. One that is left out takes its first value.",
)
@click.option(
    "--run",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="A stored run of the study, whose random stream is then used.",
)
def command(file: Path, out: Path, replicate: int, cell: tuple[str, ...], run: Path | None) -> None:
    """Write series.csv and edges.csv: the data that a run of the study gives one replicate.

    What is known of the nodes goes to nodes.csv: covariates, blocks and the values of a field.
    """
    from netsim.io.write import write_csv
    from netsim.lab.run.replay import replay
    from netsim.lab.study import Study, design_of

    design = design_of(Study.from_toml(file), run)
    drawn = replay(design, replicate, dict(map(_coordinate, cell)), [])
    by_node = {n: z[0] for n, z in drawn.covariates.items() if len(z) == 1 < z.shape[1]}
    tables, nodes = {out / "edges.csv": drawn.graph.edges}, drawn.graph.nodes.assign(**by_node)
    if drawn.data.ndim == 2:
        tables[out / "series.csv"] = drawn.data.to_pandas()
    else:
        nodes["value"] = drawn.data
    if not nodes.empty:
        tables[out / "nodes.csv"] = nodes
    for path in tables:
        if path.exists() and any(map(path.samefile, design.files)):
            raise InputError(f"the study reads {path}, which would be replaced: use another --out")
    out.mkdir(parents=True, exist_ok=True)
    for path, table in tables.items():
        write_csv(table, path)
        click.echo(path)
    if drawn.graph.directed:
        click.echo("The graph is directed: read edges.csv with --directed.", err=True)


def _coordinate(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise click.BadParameter(f"write it as NAME=VALUE, not {text!r}", param_hint="--cell")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
