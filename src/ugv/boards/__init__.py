"""Motor boards on a serial port. Subclass `Board` to add one; these names are public."""

from ugv.boards.board import BadReply, Board, Feedback

__all__ = ["BadReply", "Board", "Feedback"]
