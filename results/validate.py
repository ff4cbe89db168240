"""The simulator against this machine, for `measure.sh validation`.

validate.py merge DIR CALIBRATION...   writes DIR/costs.json, with the typical value of each cost
validate.py compare DIR SPANLAB        sets DIR/simulated against DIR/measured

A host moves a guest's CPUs, which changes a transfer by 4 times. So only those runs and
calibrations count that found the CPUs as far apart as most runs did. Other guests also make the
machine flip between two speeds. A median would land on either, so costs and throughputs are both
geometric means, without the highest and the lowest value.
"""

import csv
import io
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

Json = dict[str, Any]
Cell = tuple[str, str, int]

PAIR_COSTS = {"same_cache", "same_node", "remote", "neighbour", "upgrade", "stream", "shared_add", "wake", "resume", "shootdown"}


class Figure(NamedTuple):
    typical: float
    median: float
    low: float
    high: float
    has_interval: bool
    caveat: str


def read(path: Path) -> Json:
    document: Json = json.loads(path.read_text(encoding="utf-8"))
    return document


def typical(values: list[float]) -> float:
    return statistics.geometric_mean(sorted(values)[1:-1] or values)


def usual_transfer(results: Json) -> float:
    return float(statistics.median_low(ns for cell in results["cells"] for ns in cell["samples"].get("transfer", []) if ns > 0))


def is_near(ns: float, usual: float) -> bool:
    return 1 / 1.5 < ns / usual < 1.5


def merge(directory: Path, paths: list[Path]) -> None:
    usual = usual_transfer(read(directory / "measured/results.json"))
    profiles = [read(path) for path in paths]
    alike = [profile for profile in profiles if is_near(profile["costs"]["neighbour"]["ns"], usual)]
    if not alike:
        sys.exit(f"No calibration found the CPUs {usual:.0f} ns apart, as most runs did. Run it again.")
    for name, cost in alike[0]["costs"].items():
        (unit,) = cost.keys() - {"source"}
        cost[unit] = typical([profile["costs"][name][unit] for profile in (alike if name in PAIR_COSTS else profiles)])
        cost[unit] = float(f"{cost[unit]:.4g}") if unit == "ns" else round(cost[unit])
    alike[0].pop("latencies", None)
    (directory / "costs.json").write_text(json.dumps(alike[0], indent=2) + "\n", encoding="utf-8")


def throughputs(spanlab: str, results: Json) -> dict[Cell, Figure]:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(results, file)
        file.flush()
        text = subprocess.run([spanlab, "report", file.name, "--format", "csv"], check=False, capture_output=True, text=True).stdout
    samples = {(cell["workload"], cell["allocator"], cell["threads"]): cell["samples"].get("throughput", []) for cell in results["cells"]}
    return {(cell := (row["workload"], row["allocator"], int(row["threads"]))):
            Figure(typical(samples[cell]), float(row["median"]), float(row["ci_low"]), float(row["ci_high"]), float(row["ci_level"]) >= 0.95, row["caveat"])
            for row in csv.DictReader(io.StringIO(text)) if row["metric"] == "throughput" and row["median"]}


def keep_usual_runs(results: Json) -> None:
    usual = usual_transfer(results)
    runs = kept = 0
    for samples in (cell["samples"] for cell in results["cells"] if "transfer" in cell["samples"]):
        runs += len(samples["throughput"])
        samples["throughput"] = [value for value, ns in zip(samples["throughput"], samples["transfer"]) if is_near(ns, usual)]
        kept += len(samples["throughput"])
    print(f"{kept} of the {runs} runs with several threads found the CPUs about {usual:.0f} ns apart.\n")


def compare(directory: Path, spanlab: str) -> None:
    results = read(directory / "measured/results.json")
    keep_usual_runs(results)
    measured = throughputs(spanlab, results)
    simulated = {cell: figure for shard in sorted(directory.glob("simulated/**/results.json"))
                 for cell, figure in throughputs(spanlab, read(shard)).items()}
    ratios = {cell: simulated[cell].median / figure.typical for cell, figure in measured.items()}
    print("Simulated over measured throughput, for", ", ".join(dict.fromkeys(cell[1] for cell in ratios)))
    for (workload, threads), cells in itertools.groupby(ratios, lambda cell: (cell[0], cell[2])):
        print(f"{workload:18} {threads}", *(f"{ratios[cell]:5.2f}{'!' if simulated[cell].caveat else ' '}" for cell in cells))

    errors = {cell: max(ratio, 1 / ratio) for cell, ratio in ratios.items()}
    unmarked = [error for cell, error in errors.items() if not simulated[cell].caveat]
    print(f"\nOver {len(errors)} cells the median error is {statistics.median(errors.values()) - 1:.0%}. "
          f"{len(errors) - len(unmarked)} are marked. Of the others, the worst is off by {max(unmarked):.2f} times, "
          f"and {sum(error > 2 for error in unmarked)} by over 2.")
    by_medians = [max(ratio := simulated[cell].median / figure.median, 1 / ratio) for cell, figure in measured.items()]
    print(f"As a share of the measured figure, it is {statistics.median(abs(ratio - 1) for ratio in ratios.values()):.1%}.")
    print(f"Against the cells' medians, the median error is {statistics.median(by_medians) - 1:.0%}.")

    apart = [(faster, slower) for faster, slower in itertools.permutations(measured, 2)
             if (faster[0], faster[2]) == (slower[0], slower[2]) and measured[faster].has_interval and measured[slower].has_interval
             and measured[faster].low > measured[slower].high]
    wrong = [(faster, slower) for faster, slower in apart if simulated[faster].median <= simulated[slower].median]
    print(f"{len(apart) - len(wrong)} of the {len(apart)} pairs whose intervals are apart rank alike.")
    for faster, slower in wrong:
        print(f"  {faster[0]} at {faster[2]}: {faster[1]} measures faster than {slower[1]}")


if __name__ == "__main__":
    if len(sys.argv) >= 4 and sys.argv[1] == "merge":
        merge(Path(sys.argv[2]), [Path(path) for path in sys.argv[3:]])
    elif len(sys.argv) == 4 and sys.argv[1] == "compare":
        compare(Path(sys.argv[2]), sys.argv[3])
    else:
        sys.exit(__doc__)
