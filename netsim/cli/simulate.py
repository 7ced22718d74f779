"""netsim simulate."""

import json
from pathlib import Path
from typing import Any

import click


@click.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", required=True)
@click.option("--replicate", type=int, default=0, show_default=True, metavar="R")
@click.option(
    "--cell",
    multiple=True,
    metavar="NAME=VALUE",
    help="A coordinate, such as gamma=0.5. One that is left out takes its first value.",
)
def command(file: Path, out: Path, replicate: int, cell: tuple[str, ...]) -> None:
    """Write series.csv and edges.csv: the data that a run of the study gives one replicate.

    What is known of the nodes goes to nodes.csv, and so do the values of a field.
    """
    from netsim.io.write import write_csv
    from netsim.lab.study import Study

    replay = Study.from_toml(file)._replay(replicate, dict(map(_coordinate, cell)), [])
    data, nodes = replay.data, replay.graph.nodes
    tables = {"edges.csv": replay.graph.edges}
    if data.ndim == 2:
        tables["series.csv"] = data.to_pandas()
    else:
        nodes = nodes.assign(value=data)
    if not nodes.empty:
        tables["nodes.csv"] = nodes
    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, out / name)
        click.echo(out / name)


def _coordinate(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise click.BadParameter(f"write it as NAME=VALUE, not {text!r}", param_hint="--cell")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
