"""What the orchestrator raises when a run, rather than its input, goes wrong."""


class RunFailedError(RuntimeError):
    """The run could not finish. The message is one sentence that names the node and round."""
