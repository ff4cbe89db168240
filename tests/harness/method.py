"""method.py BUILD: tries the default settings of bench on this machine. It takes about three minutes.

It compares an allocator with itself 20 times, and then with a copy that is planted 20% slower.
Being timed, it is no part of the test suite.
"""

import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

BUILD = Path(sys.argv[1]).resolve()
TRIALS = 20


def bench(first, second, *options):
    """Returns the verdict, the ratio and the ends of its interval."""
    with tempfile.TemporaryDirectory() as out:
        table = subprocess.run([BUILD / "spanlab", "bench", "-a", first, "-a", second, "-t", "1", "--latency-runs", "0",
                                "-o", out, *options], capture_output=True, text=True, check=True).stdout
    found = re.search(r"([\d.]+) \[([\d.]+), ([\d.]+)\]\?? +(faster|slower|no clear difference)", table)
    return found[4], *map(float, found.group(1, 2, 3))


def main():
    workloads = ["pairs", "threadtest", "larson", "mixed"]
    same = [bench("fast", "FAST", "-w", workloads[seed % 4], "--seed", str(seed)) for seed in range(TRIALS)]
    alarms = sum(verdict != "no clear difference" for verdict, *_ in same)
    print(f"an allocator against itself: called different in {alarms} of {TRIALS}")
    for index, workload in enumerate(workloads):
        widths = [(high - low) / 2 for _, _, low, high in same[index::4]]
        print(f"  {workload}: the interval of a ratio reaches {100 * statistics.median(widths):.0f}% to each side")

    planted = [bench(f"lib:{BUILD}/tests/paced_100.so", f"lib:{BUILD}/tests/paced_125.so", "-w", "pairs", "--seed", str(seed))
               for seed in range(5)]
    found = sum(verdict == "slower" for verdict, *_ in planted)
    print(f"a planted 20% slowdown: found in {found} of 5, with ratios {[ratio for _, ratio, *_ in planted]}")
    return alarms > 2 or found < 5


sys.exit(main())
