"""``netsim report``: the tables and plots of a finished or partial run."""

from pathlib import Path
from typing import Any

import click

from netsim.errors import InputError


@click.command("report")
@click.argument("run", metavar="DIR", type=click.Path(exists=True, path_type=Path))
@click.option("--out", type=click.Path(file_okay=False), help="Where to write.  [default: DIR]")
@click.option(
    "--level",
    "levels",
    type=float,
    multiple=True,
    help="A level of the tests; repeat for several.  [default: 0.1, 0.05, 0.01]",
)
@click.option(
    "--null",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="The cells in which the null hypothesis holds, as in gamma=0; may be repeated.  "
    "[default: those with a linear model or an independent field]",
)
def command(
    run: Path, out: str | None, levels: tuple[float, ...], settings: tuple[str, ...]
) -> None:
    """Write the tables and plots of a finished or partial run.

    report.html holds everything and needs no other file. The folder tables/ holds each table as
    CSV, Markdown and LaTeX.
    """
    from netsim.lab.store.folder import open_results
    from netsim.lab.store.summaries import LEVELS
    from netsim.report.page import write_report
    from netsim.report.tables import study_text

    results, levels, null = open_results(run), levels or LEVELS, _null(settings)
    folder = out or (run if run.is_dir() else run.parent)
    page = write_report(results, folder, levels=levels, null=null)
    click.echo(study_text(results, levels, null))
    click.echo(f"\nWrote {page} and {page.with_name('tables')}", err=True)


def _null(settings: tuple[str, ...]) -> dict[str, list[Any]] | None:
    null: dict[str, list[Any]] = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--null takes NAME=VALUE, as in gamma=0, not {setting!r}")
        null.setdefault(name.strip(), []).append(value.strip())
    return null or None
