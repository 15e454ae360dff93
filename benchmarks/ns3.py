"""Energy plans on one channel, replayed in ns-3, which .ci/ns3 installs. TRACE is among them."""

import tempfile
from ctypes.util import find_library
from dataclasses import replace
from pathlib import Path

from benchmarks.targets import finish, require
from tests.ns3 import cases, driver


def measure(program: Path, network: str, samples: int) -> None:
    case = cases.planned(cases.NETWORKS[network](), samples)
    averages = cases.enough_averages(case)
    seen = cases.replayed(program, case, averages)
    sending, receiving = cases.times_off(seen, [case.schedule.predicted], samples)
    shuffled = replace(case, bursts=cases.shuffled(case.bursts))
    at_random = cases.replayed(program, shuffled, cases.FEW_AVERAGES)
    print(
        f"{network:10} {samples:5,} sample(s): {seen.collisions} collisions in {averages} averages"
        f", and with the cells shuffled {at_random.collisions:,} in {cases.FEW_AVERAGES}; the "
        f"worst node is {sending:.1%} off sending and {receiving:.1%} off receiving"
    )
    require(seen.collisions == 0, "no collisions")
    require(max(sending, receiving) < cases.TOLERANCE, "the times are as forecast")


def main() -> None:
    if not find_library("ns3-lr-wpan"):
        print("skipped: ns-3 is not installed")
        return
    with tempfile.TemporaryDirectory() as folder:
        program = driver.build(Path(folder))
        for network in cases.NETWORKS:
            for samples in (cases.ONE_PACKET, cases.SEVERAL_PACKETS):
                measure(program, network, samples)


if __name__ == "__main__":
    main()
    finish()
