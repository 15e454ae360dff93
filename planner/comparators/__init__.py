"""Other people's schemes, as tables for the same node. A new one is a file and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from planner.comparators import choco, float32, progq, tree, yildiz_scaglione
from planner.comparators.problem import Problem
from planner.schedule import Schedule


@dataclass(frozen=True)
class Comparator:
    """`reconstruction` marks a scheme rebuilt from a second-hand description."""

    tune: Callable[[Problem], Schedule]
    reconstruction: bool = False


def _rebuilt(tune: Callable[[Problem, str], Schedule], quantizer: str) -> Comparator:
    return Comparator(lambda problem: tune(problem, quantizer), reconstruction=True)


COMPARATORS = {
    "progq": _rebuilt(progq.tune, "clipped"),
    "progq-coded": _rebuilt(progq.tune, "clipped-coded"),
    "yildiz-scaglione": _rebuilt(yildiz_scaglione.tune, "clipped"),
    "yildiz-scaglione-coded": _rebuilt(yildiz_scaglione.tune, "clipped-coded"),
    "yildiz-scaglione-ideal-vq": _rebuilt(yildiz_scaglione.tune, "ideal-vq"),
    "choco": Comparator(partial(choco.tune, quantizer="stochastic")),
    "choco-coded": Comparator(partial(choco.tune, quantizer="stochastic-coded")),
    "tree": Comparator(tree.tune),
    "float32": Comparator(float32.tune),
}
