"""netsim status."""

import json
from pathlib import Path

import click


@click.command()
@click.argument("runs", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each folder.")
def command(runs: tuple[Path, ...], as_json: bool) -> None:
    """Show how many replicates are done, failed and left, also while a run goes on.

    One folder is shown by cell, and several, such as shards, in a line each.
    """
    from netsim.lab.run.status import run_status

    for run in runs:
        status = run_status(run)
        text = status if len(runs) == 1 else f"{run}: {status.sentence()}"
        click.echo(json.dumps(status.to_dict()) if as_json else text)
