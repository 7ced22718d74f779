"""netsim prepare"""

from functools import partial
from typing import Any, get_args

import click

from netsim.cli import reading
from netsim.inference.preparing import Day, prepare
from netsim.io.series import read_series_frame
from netsim.io.write import write_csv


def number_or_auto(context: click.Context, option: click.Parameter, text: Any) -> Any:
    """A flag's value."""
    return text if text in ("auto", None) else click.FLOAT.convert(text, option, context)


weekly = click.option(
    "--weekly", type=click.Choice(get_args(Day)), help="Sum days into weeks that end on this day."
)
box_cox = click.option("--box-cox", callback=number_or_auto, help="A power from 0 to 2, or auto.")
difference = click.option("--difference", default=0, help="How many times to take differences.")


@click.command("prepare")
@click.argument("series", type=reading.FILE)
@reading.with_reader_options("series")
@weekly
@box_cox
@difference
@click.option("--out", type=click.Path(dir_okay=False), required=True, help="The CSV to write.")
def command(series: str, out: str, **given: Any) -> None:
    """Sum SERIES by week, transform it and take differences, for fit, select or test.

    netsim forecast takes the same flags, and undoes them in its forecast.
    """
    frame = reading.Reader(given).read("series", partial(read_series_frame, series), first=True)
    prepared = prepare(frame, **given | {"weekly": given["weekly"] or False})
    write_csv(prepared.series.to_pandas(), out)
    click.echo(prepared)
