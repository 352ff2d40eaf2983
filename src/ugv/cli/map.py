"""`ugv map`: runs SLAM offline on a recording, and saves the map, the poses or a plot."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ugv.cli import output
from ugv.cli.recordings import choice_flags, load_robot

if TYPE_CHECKING:
    from ugv.run.offline_mapping import OfflineMap

UNITS = {"seconds": "s", "distance": "m", "width": "m", "height": "m", "free_area": "m²"}


@click.command("map")
@click.argument("recording", type=output.FILE)
@click.option("--robot", metavar="FILE", help="Not needed where the recording has odometry.")
@click.option("--out", type=output.FILE, metavar="MAP.yaml", help="The map, in Nav2's format.")
@click.option("--poses", type=output.FILE, metavar="CSV", help="For t,x,y,yaw at each scan.")
@click.option("--plot", type=output.FILE, metavar="PNG", help="Draw the map and the way driven.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
@choice_flags
def make_map(
    recording: Path,
    robot: str | None,
    out: Path | None,
    poses: Path | None,
    plot: Path | None,
    as_json: bool,
    **choices: str | None,
) -> int:
    """Make a map from a ROS 2 bag, a ROS 1 bag or a CARMEN log.

    With nothing asked for, the map is saved as map.yaml, or under the next free number. If later
    scans contradict the map, it is still saved, with a picture of where, and the exit status is 1.
    """
    from ugv.core.localization import conflict_words
    from ugv.files.conflict_picture import write_conflict_picture
    from ugv.files.csv_files import write_table
    from ugv.files.maps import free_map_name, write_map
    from ugv.files.outputs import MAP, PLOT, POSES, check_outputs
    from ugv.files.recordings.recording import Choices
    from ugv.files.text import naming
    from ugv.run.offline_mapping import map_recording
    from ugv.run.sources import Sources

    if not (out or poses or plot or as_json):
        out = free_map_name(Path())
    description, robot_files = load_robot(robot)
    check_outputs({MAP: out, POSES: poses, PLOT: plot}, [recording, *robot_files])
    with naming(recording):
        sources = Sources(recording, description, Choices(**choices))
        with output.progress(sources.recording.duration, "mapped") as report:
            result = map_recording(sources, report)
    output.notify(sources.notices)

    if out:
        write_map(out, result.grid)
    if poses:
        write_table(poses, dict(zip(("t", "x", "y", "yaw"), result.poses.T, strict=True)))
    if plot:
        from ugv.view.map_picture import draw_offline_map

        with output.picture(plot) as figure:
            draw_offline_map(
                figure,
                recording.name,
                result.grid,
                result.poses[:, 1:],
                result.odometry,
                result.conflicts,
            )
    elif out and result.conflicts:
        plot = write_conflict_picture(out, result.grid, result.conflicts)
    output.notify(f"wrote {file}" for file in (out, poses, plot) if file)
    if as_json:
        conflicts = [[round(place.real, 2), round(place.imag, 2)] for place in result.conflicts]
        output.print_json({**_summary(result), "conflicts": conflicts, "used": sources.used})
    else:
        output.print_figures(_summary(result), UNITS)
    if result.conflicts:
        advice = f"see the red rings in {plot}" if plot else "add --plot to see where"
        output.notify(
            [f"the map is not to be trusted: {conflict_words(result.conflicts)}; {advice}"]
        )
    output.notify(
        f"the map is not to be trusted: the robot was carried {time:.0f} s in, and drove on without"
        " being found again; record each place in one drive"
        for time in result.unplaced
    )
    return int(bool(result.conflicts or result.unplaced))


def _summary(result: "OfflineMap") -> dict[str, Any]:
    """The figures that the command prints, with lengths in metres and times in seconds."""
    import numpy as np

    from ugv.core.grid import FREE

    times = result.poses[:, 0]
    grid = result.grid
    rows, columns = grid.cells.shape
    figures = {
        "seconds": np.ptp(times),
        "distance": result.distance,
        "width": columns * grid.resolution,
        "height": rows * grid.resolution,
        "free_area": (grid.cells == FREE).sum() * grid.resolution**2,
    }
    counts = {"scans": len(times), "loops": result.loops}
    return {**counts, **{name: round(float(v), 2) for name, v in figures.items()}}
