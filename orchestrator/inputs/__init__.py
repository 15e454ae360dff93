"""Users' files as typed values: topologies, readings, matrices and per-node vectors.

Every file is opened and decoded by `files`, with the help of `formats`, and every table is parsed
by `tables.text_sheets`, so all of them accept the same dialects. What a file leaves ambiguous is
refused, naming the flag to pass. A DataFrame of readings, a vector or a matrix becomes a `Sheet`
as a file does. The rules for names, links and positions are in `planner.tables`.
"""

from orchestrator.inputs.files import read_text
from orchestrator.inputs.options import ReadOptions
from orchestrator.inputs.tables.matrices import read_matrices, read_matrix, read_vector
from orchestrator.inputs.tables.plain_readings import (
    checked_readings,
    plain_readings,
    readings_by_node,
)
from orchestrator.inputs.tables.readings import read_own_readings, read_readings
from orchestrator.inputs.topology.networks import is_generator, read_network

__all__ = [
    "ReadOptions",
    "checked_readings",
    "is_generator",
    "plain_readings",
    "read_matrices",
    "read_matrix",
    "read_network",
    "read_own_readings",
    "read_readings",
    "read_text",
    "read_vector",
    "readings_by_node",
]
