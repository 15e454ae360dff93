"""What the planner raises when the caller asks for something it cannot do."""


class InputError(ValueError):
    """The input is wrong. The message is one sentence that names the cause."""


class UnreachableTargetError(InputError):
    """No schedule meets the target in the rounds allowed."""
