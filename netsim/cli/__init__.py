"""The command line. Each command is a module here, loaded only when it is run."""

import errno
import importlib
import sys
import warnings
from typing import Any

import click

import netsim
from netsim.errors import InputError

# Listed here so that --help imports none of them.
_COMMANDS = {
    "prepare": "Sum a series by week, transform it, or take differences.",
    "fit": "Fit a model to a series on a graph.",
    "test": "Test a fitted model for linearity.",
    "select": "Choose lags, stages and graph by AIC, BIC or QIC.",
    "forecast": "Forecast a series, or score forecasts on held-out rows.",
    "autocorr": "Test one value per node for network autocorrelation.",
    "power": "Find the tests' real size and power on your own graph.",
    "run": "Run a Monte Carlo study, or resume or extend one.",
    "status": "Show what is done, failed and left of a run.",
    "merge": "Join the shards of a study, or any runs of it.",
    "report": "Write the tables and plots of a finished or partial run.",
    "simulate": "Write the series and edges of one replicate of a study.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"netsim.cli.{cmd_name}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (InputError, OSError, MemoryError) as error:
                if _is_closed_pipe(error):
                    raise BrokenPipeError(errno.EPIPE, "Broken pipe") from None
                click.echo(f"Error: {error or 'out of memory'}", err=True)
                sys.exit(2)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls writing to one an invalid argument."""
    nameless = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return nameless and sys.platform == "win32"


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(netsim.__version__, prog_name="netsim")
def main() -> None:
    """Simulate, fit, test and study time series on networks."""
