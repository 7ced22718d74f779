"""netsim run."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click


@click.command()
@click.argument("file", metavar="STUDY.toml", type=click.Path(path_type=Path))
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="The results' folder.")
@click.option(
    "--workers", type=int, metavar="N", help="Local workers.  [default: every core, if it pays]"
)
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on instead.")
@click.option("--local", is_flag=True, help="Run on this machine, in spite of a [cluster] table.")
@click.option("--shard", metavar="K/N", help="Compute only part K, from 1, of N, for netsim merge.")
@click.option("--replications", type=int, metavar="R", help="Replaces the file's number.")
@click.option("--dry-run", is_flag=True, help="Only list the cells, and the time and disk needed.")
@click.option("--quiet", is_flag=True, help="Show no progress bar.")
def command(
    file: Path,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    local: bool,
    shard: str | None,
    replications: int | None,
    dry_run: bool,
    quiet: bool,
) -> None:
    """Run a Monte Carlo study, write DIR/results.nc, and print its tables.

    The same command resumes a run that was stopped, and computes only what is new in a study that
    has grown. A [cluster] table submits jobs to a queue, unless --local, --workers, --scheduler or
    --shard is given. A study file with kind = "python" runs the code that it names.
    """
    from netsim.lab.run.status import run_status
    from netsim.lab.study import Study
    from netsim.lab.versions import newest_rules
    from netsim.report.tables import study_text

    if out is None and not dry_run:
        raise click.UsageError("Missing option '--out'.")
    study = Study.from_toml(file)
    if replications is not None:
        study = study.replace(replications=replications)
    if dry_run:
        click.echo(study.dry_run(out, shard=shard))
        return
    try:
        with _stopping_politely():
            results = study.run(
                out, workers=workers, client=scheduler, local=local, shard=shard, progress=not quiet
            )
    except KeyboardInterrupt as stop:
        click.echo(f"Stopped. Finished work is in {out}: the same command goes on.", err=True)
        sys.exit(128 + getattr(stop, "number", signal.SIGINT))
    for name, newest in newest_rules().items():
        kept = results.attrs[f"{name}_version"]
        if kept != newest and getattr(study, name) is None and not quiet:
            click.echo(f"The run keeps {name} = {kept}, which it began with.", err=True)
    click.echo(run_status(out).sentence() if out and shard else study_text(results))


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


@contextmanager
def _stopping_politely() -> Iterator[None]:
    """A wall time or a closed terminal acts as Ctrl-C, so work is saved and jobs are cancelled."""

    def stop(number: int, _: object) -> None:
        raise _Signalled(number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
                if signal.getsignal(number) == signal.SIG_DFL:  # nohup stays in force
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield
