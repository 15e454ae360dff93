"""A node's errors, kept apart by who did wrong."""


class AssignmentError(ValueError):
    """The caller did wrong: the assignment or the samples cannot be run."""


class FrameError(ValueError):
    """A peer or the wire did wrong. The frame is dropped and the node carries on."""


class PayloadError(FrameError):
    """The frame was intact, but no encoder could have written its payload."""
