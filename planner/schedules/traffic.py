"""The bytes that cross the links, where each listener gets its own copy of a frame."""

import numpy as np

from planner.arrays import Floats
from planner.schedules.messages import Messages

ENVELOPE_BYTES = 23  # around a frame's payload, even an empty one, while its numbers are small
# Past these, msgpack takes another byte for a number, and for a payload's length.
_SMALL_NUMBER = 127
_SHORT_PAYLOAD = 255


def link_bytes(messages: Messages, payload_bytes: Floats) -> float:
    """The bytes of one block, in which the messages have payloads of these lengths."""
    are_large = [
        messages.sender > _SMALL_NUMBER,
        messages.round > _SMALL_NUMBER,
        payload_bytes > _SHORT_PAYLOAD,
    ]
    frame_bytes = payload_bytes + ENVELOPE_BYTES + np.sum(are_large, axis=0)
    return float(frame_bytes @ (messages.sent * messages.listeners.counts))
