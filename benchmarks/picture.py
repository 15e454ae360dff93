"""Remake the pictures of reports: `python benchmarks/picture.py`. It needs Chromium or Chrome."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from meanwire import plan, run

ROOT = Path(__file__).parents[1]
ORCHARD = ROOT / "examples" / "orchard"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WIDTH = 1180
REPORT_HEIGHT = 870  # down to the foot of the network
STREAM_HEIGHT = 932  # down to the foot of who spoke when
SLOTS_HEIGHT = 600  # down to the foot of the energy by cause
# A style sheet that leaves nothing of a report but the radio's two charts.
ONLY_THE_RADIO = "header, main > :not(#slots, #energy) { display: none } main { margin: 0 }"


def photograph(browser: str, folder: Path, name: str, height: int) -> None:
    """The top of the report in `folder`."""
    picture = ROOT / "docs" / "images" / name
    flags = [
        "--headless",
        "--no-sandbox",  # it cannot start in most containers, and the page is our own
        "--disable-background-networking",
        "--disable-lcd-text",
        "--hide-scrollbars",
        f"--user-data-dir={folder}/profile",
        f"--window-size={WIDTH},{height}",
        f"--screenshot={picture}",
    ]
    page = (folder / "report.html").as_uri()
    subprocess.run([browser, *flags, page], check=True, capture_output=True, timeout=120)
    print(f"{picture}: {picture.stat().st_size:,} bytes")


def photograph_slots(browser: str, folder: Path) -> None:
    """The slots and the energy of a grid with lossy links, on drawn readings."""
    schedule = plan("grid:nodes=9", mse=1e-4, radio="cc2420", loss=0.2, samples=1000, period="60s")
    run(schedule, folder, backend="inline")
    page = folder / "report.html"
    text = page.read_text(encoding="utf-8")
    page.write_text(text.replace("</style>", f"{ONLY_THE_RADIO}</style>"), encoding="utf-8")
    photograph(browser, folder, "slots.png", SLOTS_HEIGHT)


def main() -> None:
    """Plan and run the README's example, the walk-through's stream and a network of radios."""
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        sys.exit(f"none of {', '.join(BROWSERS)} is installed")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(plan("rgg:nodes=20,radius=0.35,seed=0", mse=1e-4), scratch / "vector")
        photograph(browser, scratch / "vector", "report.png", REPORT_HEIGHT)

        subprocess.run([sys.executable, ORCHARD / "make_readings.py"], cwd=scratch, check=True)
        schedule = plan(
            ORCHARD / "positions.csv", radius=50, fit=scratch / "march.csv", mse=1e-3, window=1
        )
        run(schedule, scratch / "stream", data=scratch / "april.csv", samples=1440)
        photograph(browser, scratch / "stream", "stream.png", STREAM_HEIGHT)

        photograph_slots(browser, scratch / "slots")


if __name__ == "__main__":
    main()
