"""What the speed benchmarks share: timings as ratios from one run, and their rows as evidence."""

import os
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
BELGIUM = Path(os.environ.get("BELGIUM_CSV", ROOT.parent / "shared/data/belgium_serosurvey.csv"))
# The unit of getrusage's peak memory, in bytes.
MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


def race(*runners, rounds=7):
    """Median seconds of each, run in turn after one warm-up, and each one's last result."""
    seconds, results = [], []
    for _ in range(rounds + 1):
        results, lap = [], []
        for runner in runners:
            start = time.perf_counter()
            results.append(runner())
            lap.append(time.perf_counter() - start)
        seconds.append(lap)
    return np.median(seconds[1:], axis=0), results


def row(work, peer, measured, target, at_least=False):
    reached = measured >= target if at_least else measured <= target
    return {
        "Work": work,
        "Against": peer,
        "Ratio": f"{measured:.3g}×",
        "Target": f"{'≥' if at_least else '≤'} {target:g}×",
        "Result": "reached" if reached else "**missed**",
    }
