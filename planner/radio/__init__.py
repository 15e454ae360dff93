"""Radios: their figures, the named ones, users' files, and the use that they are put to."""

from planner.radio.deployment import Deployment, battery_joules
from planner.radio.figures import Radio
from planner.radio.files import as_radio
from planner.radio.named import RADIOS

__all__ = ["RADIOS", "Deployment", "Radio", "as_radio", "battery_joules"]
