"""netsim run."""

import sys
from pathlib import Path

import click


@click.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="The results' folder.")
@click.option(
    "--workers", type=int, metavar="N", help="Local workers.  [default: every core, if it pays]"
)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on instead.")
@click.option("--replications", type=int, metavar="R", help="Replaces the file's number.")
@click.option("--dry-run", is_flag=True, help="Only list the cells, and the time and disk needed.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
def command(
    file: Path,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    replications: int | None,
    dry_run: bool,
    quiet: bool,
) -> None:
    """Run a Monte Carlo study, write DIR/results.nc, and print its tables.

    The same command resumes a run that was stopped, and computes only what is new in a study that
    has grown. A study file with kind = "python" runs the code that it names.
    """
    from netsim.lab.study import Study
    from netsim.report.tables import study_text

    if out is None and not dry_run:
        raise click.UsageError("Missing option '--out'.")
    study = Study.from_toml(file)
    if replications is not None:
        study = study.replace(replications=replications)
    if dry_run:
        click.echo(study.dry_run(out))
        return
    try:
        results = study.run(out, workers=workers, client=scheduler, progress=not quiet)
    except KeyboardInterrupt:
        click.echo(f"Stopped. Finished work is in {out}: the same command goes on.", err=True)
        sys.exit(130)
    click.echo(study_text(results))
