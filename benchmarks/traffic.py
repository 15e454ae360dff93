"""What planning for link bytes saves, and what identical estimates cost."""

import meanwire
from benchmarks.targets import finish, require

MSE = 1e-2
SAMPLES = 10_000
GRAPHS = (
    "complete:nodes=2",
    "star:nodes=8",
    "complete:nodes=8",
    "ring:nodes=12",
    "grid:nodes=16",
    "rgg:nodes=20,radius=0.4",
    "complete:nodes=64",
)
PLANS = {
    "default": {},
    "tree": {"scheme": "tree"},
    "traffic": {"minimise": "traffic", "samples": SAMPLES},
    "traffic, identical": {"minimise": "traffic", "samples": SAMPLES, "identical": True},
    "robust": {"robust": True},
    "identical": {"identical": True},
}


def main() -> None:
    for graph in GRAPHS:
        print(graph)
        link_bytes = {}
        for name, options in PLANS.items():
            schedule = meanwire.plan(graph, mse=MSE, **options)
            report = meanwire.run(schedule, backend="inline", samples=SAMPLES)
            link_bytes[name] = report.measured.link_bytes
            print(
                f"  {name:18} {link_bytes[name]:9,} link bytes, "
                f"{report.measured.bits_per_sample:5.1f} bits per sample"
            )
            require(report.passed, "the audit passes")
        require(link_bytes["traffic"] <= link_bytes["tree"], "no more link bytes than the tree")


if __name__ == "__main__":
    main()
    finish()
