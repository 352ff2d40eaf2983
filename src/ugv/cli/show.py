"""`ugv show`: prints or plots how a file was read. `cli.views` handles each kind of file."""

from os.path import expanduser
from pathlib import Path

import click

from ugv.cli import output
from ugv.cli.recordings import choice_flags

KINDS = ("path", "arena", "log", "script", "robot", "areas", "run")


@click.command()
@click.argument("name", metavar="FILE")
@click.option("--as", "kind", type=click.Choice(KINDS), help="What it is, if that cannot be told.")
@click.option("--robot", metavar="FILE", help="The robot of a log, a bag or a script.")
@click.option("--map", "map_file", type=output.FILE, metavar="YAML", help="The map under areas.")
@click.option("--json", "as_json", is_flag=True, help="Print it as JSON.")
@click.option("--plot", type=output.FILE, metavar="PNG", help="Draw it.")
@choice_flags
def show(
    name: str,
    kind: str | None,
    robot: str | None,
    map_file: Path | None,
    as_json: bool,
    plot: Path | None,
    **choices: str | None,
) -> None:
    """Print how a file or a preset was read."""
    from ugv.cli import views
    from ugv.files.kinds import kind_of
    from ugv.files.presets import locate, presets
    from ugv.files.recordings.recording import Choices

    file = Path(expanduser(name))  # noqa: PTH111, as Path raises on ~nobody
    for group in ("path", "arena", "robot"):
        if not file.exists() and name in presets(group) and kind in (None, group):
            file = presets(group)[name]
            kind = group
    output.check_plot(plot, file, *([locate("robot", robot)] if robot else []))
    kind = kind or kind_of(file)
    view = getattr(views, kind)(views.Subject(file, robot, Choices(**choices), map_file))
    facts = {"kind": kind, **view.facts}
    if as_json:
        output.print_json(facts)
    else:
        rows = [(key, value, view.unit(key)) for key, value in facts.items() if key != view.table]
        output.print_table(("", "", ""), rows)
        if view.table and (entries := facts[view.table]):
            output.print_table(list(entries[0]), (entry.values() for entry in entries))
    if plot:
        with output.picture(plot) as figure:
            view.draw(figure)
