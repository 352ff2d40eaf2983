"""A trail: evenly spaced places at which the robot has been."""

TRAIL_SPACING = 0.03  # m between the places remembered of where the robot has been
TRAIL_JUMP = 0.5  # m; a longer move is a jump of the pose, which passes nothing on the way


def extend_trail(trail: list[complex], place: complex) -> int:
    """Add the points that lead to `place`, and return how many those are."""
    move = place - trail[-1] if trail else 2 * TRAIL_JUMP
    steps = int(abs(move) / TRAIL_SPACING) if abs(move) < TRAIL_JUMP else 1
    trail += [place - move * back / steps for back in reversed(range(steps))]
    return steps
