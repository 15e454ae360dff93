"""Every scheme's measured bits on the paper's graphs, as means, in a Markdown table."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import fmean

from benchmarks.bits import GRAPHS, TARGETS
from benchmarks.targets import finish, require
from orchestrator import Comparison, compare
from orchestrator.studies.comparison.api import USUAL_SCHEMES
from orchestrator.studies.comparison.results import Entry


def cell(entries: list[Entry], target: float) -> str:
    """Mean bits, mean rounds in brackets, and the mean MSE as a multiple of the target."""
    missed = sum(not entry.met_target for entry in entries)
    if missed:
        return f"missed on {missed} of {len(entries)}"
    bits = fmean(entry.bits_per_sample or 0 for entry in entries)
    rounds = fmean(entry.rounds or 0 for entry in entries)
    error = fmean(entry.mse or 0 for entry in entries) / target
    return f"{bits:.0f} ({rounds:.0f}), {error:.2f}"


def race(seed: int, target: float) -> Comparison:
    return compare(GRAPHS[seed], mse=target, seed=seed)


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        races = {
            target: list(pool.map(partial(race, target=target), range(len(GRAPHS))))
            for target in TARGETS
        }
    print("| scheme |", " | ".join(f"MSE {target:.0e}" for target in TARGETS), "|")
    print("| --- " * (1 + len(TARGETS)) + "|")
    for name in USUAL_SCHEMES:
        cells = (cell([one[name] for one in found], target) for target, found in races.items())
        print(f"| `{name}` |", " | ".join(cells), "|")
    for target, found in races.items():
        for graph, one in zip(GRAPHS, found, strict=True):
            for name in USUAL_SCHEMES:
                case = f"{name} on {graph} at {target:g}"
                require(not one.beats_default(one[name]), f"the default is not beaten by {case}")
                require(one[name].audit_passed is not False, f"the audit passes for {case}")


if __name__ == "__main__":
    main()
    finish()
