"""The `ugv` entry point, which reports bad input as one line and exit status 2."""

import sys
from functools import cache
from typing import NoReturn

import click

from ugv.cli import output
from ugv.cli.demo import demo
from ugv.cli.launch import launch
from ugv.cli.logs import calibrate, odom
from ugv.cli.map import make_map
from ugv.cli.operate import cover, dock, go, resume, status, stop
from ugv.cli.show import show
from ugv.cli.sim import sim
from ugv.cli.teleop import teleop
from ugv.cli.turn import turn
from ugv.core.errors import InputError, RunError, SaveError
from ugv.files.notices import sending_notices_to


@click.group(
    commands=[
        *(launch, sim, make_map, odom, calibrate, turn, demo, show),
        *(status, stop, resume, go, cover, dock, teleop),
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="ugv")
def ugv() -> None:
    """Drive, simulate and calibrate small skid-steer robots.

    Units are SI, and angles are radians unless written like 90deg. The exit status is 0 for a
    job done, 1 for a run that failed or a job left undone, and 2 for bad input.
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    say_once = cache(lambda text: output.notify([text]))
    try:
        with sending_notices_to(say_once):
            sys.exit(ugv.main(arguments or ["--help"], "ugv", standalone_mode=False) or 0)
    except (InputError, RunError, click.ClickException) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"ugv: {' '.join(message.split())}", err=True)
        sys.exit(1 if isinstance(error, SaveError | RunError) else 2)
    except OSError as error:
        if error.filename is None:
            raise
        click.echo(f"ugv: {error.filename}: {error.strerror}; check the path", err=True)
        sys.exit(2)
    except click.Abort:
        sys.exit(130)
