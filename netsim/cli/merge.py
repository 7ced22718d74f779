"""netsim merge."""

from pathlib import Path

import click


@click.command()
@click.argument("runs", metavar="DIR...", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    required=True,
    help="The merged results' folder. What it already holds is merged too.",
)
def command(runs: tuple[Path, ...], out: Path) -> None:
    """Join shards, or any runs of one study, and print the tables.

    The order does not matter, and a replicate that is given twice counts once. A missing shard is
    named, and netsim run on the merged folder computes it.
    """
    from netsim.lab.run.merge import merge_results
    from netsim.report.tables import study_text

    click.echo(study_text(merge_results(runs, out)))
