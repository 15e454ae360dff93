"""A node's errors, kept apart by who did wrong, and the exit codes that they lead to."""

EXIT_DONE = 0
EXIT_REFUSED = 2  # after a `JoinError`
EXIT_FAILED = 3  # after a `RunEndedError`


class InputError(ValueError):
    """The input is wrong. The message is one sentence that names the cause."""


class AssignmentError(ValueError):
    """The caller did wrong: the assignment or the samples cannot be run."""


class FrameError(ValueError):
    """A peer or the wire did wrong. The frame is dropped and the node carries on."""


class PayloadError(FrameError):
    """The frame was intact, but no encoder could have written its payload."""


class JoinError(ValueError):
    """The address, the secret or the readings are wrong, so the same request would fail again."""


class NotFiniteError(JoinError):
    """A value that was to be averaged is NaN or infinite, as gradients are after an overflow."""


class FileLimitError(JoinError):
    """This process may not open as many files as its sockets need."""


class RunEndedError(RuntimeError):
    """The run failed, or the orchestrator is gone."""


class MessageError(ValueError):
    """A peer sent something that is not a message of this protocol."""


class ConnectionLostError(Exception):
    """The connection to the orchestrator broke. The node joins again."""
