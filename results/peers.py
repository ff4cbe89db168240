"""`fast` against its peers, for `measure.sh peers`: peers.py DIR [--losses]

Allocators with one label=, or else with one first word, are forms of one peer. In each cell a peer
counts with its faster form. Intervals are a bootstrap over the runs, which repeats that choice.
With --losses it only lists the cells in which `fast` is below 0.95 of the best peer.
"""

import json
import random
import re
import statistics
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

Json = dict[str, Any]
Place = tuple[str, int]

LEAST_LIVE_KIB = 16 * 1024
LEAST_LEAD = 0.95


def peer_of(name: str) -> str:
    label = re.search(r",label=([^,]+)", name)
    return label[1] if label else name.split(",")[0]


def median(cell: Json, metric: str = "throughput", dice: random.Random | None = None) -> float:
    values: list[float] = cell["samples"][metric]
    return statistics.median(dice.choices(values, k=len(values)) if dice else values)


def lead(own: Json, forms: list[Json], dice: random.Random | None = None) -> float:
    return median(own, dice=dice) / max(median(form, dice=dice) for form in forms)


def mean_lead(pairs: list[tuple[Json, list[Json]]]) -> str:
    dice = random.Random(1)
    means = sorted(statistics.geometric_mean(lead(*pair, dice) for pair in pairs) for _ in range(1000))
    return f"{statistics.geometric_mean(lead(*pair) for pair in pairs):.2f} [{means[25]:.2f}, {means[974]:.2f}]"


def is_large(cell: Json) -> bool:
    """A program's live bytes are not known, so its peak RSS on glibc stands in for them."""
    live = [moment[2] for moment in cell.get("timeline", [])] or [median(cell, "peak_rss") / 1024]
    return bool(max(live) >= LEAST_LIVE_KIB)


def short_name(workload: str) -> str:
    program = re.search(r"\b(gcc|sqlite3|python3|perl|lua5\.4|gawk) ", workload)
    return program[1] if program else workload


def main(directory: Path, only_losses: bool) -> None:
    places: dict[Place, dict[str, list[Json]]] = defaultdict(lambda: defaultdict(list))
    for cell in json.loads((directory / "results.json").read_text(encoding="utf-8"))["cells"]:
        if "error" not in cell:
            places[cell["workload"], cell["threads"]][peer_of(cell["allocator"])].append(cell)
        elif not only_losses:
            print(f"Left out: {cell['allocator']} on {cell['workload']} at {cell['threads']}: {cell['error']}")
    own = {place: peers.pop("fast")[0] for place, peers in places.items()}
    bests = {place: max((form for forms in peers.values() for form in forms), key=median) for place, peers in places.items()}
    if only_losses:
        for (workload, threads), best in bests.items():
            if lead(own[workload, threads], [best]) < LEAST_LEAD:
                print(short_name(workload), threads, workload, best["allocator"], sep="\t")
        return
    programs = [place for place in places if place[0].startswith("program:")]
    large = [place for place, peers in places.items() if is_large(peers["glibc"][0])]

    def memory(cells: dict[Place, Json]) -> float:
        return statistics.geometric_mean(median(cells[place], "peak_rss") / median(places[place]["glibc"][0], "peak_rss") for place in large)

    print(f"fast over each peer: in all {len(places)} cells; in the {len(programs)} of programs; over its default form; peak RSS of its faster form over glibc's")
    for peer in next(iter(places.values())):
        print(f"  {peer:12}", mean_lead([(own[place], places[place][peer]) for place in places if places[place][peer]]),
              mean_lead([(own[place], places[place][peer]) for place in programs]),
              mean_lead([(own[place], places[place][peer][:1]) for place in places if places[place][peer]]),
              f"{memory({place: max(places[place][peer], key=median) for place in large}):.2f}", sep="   ")
    print(f"\nOver the {len(large)} cells with 16 MiB live, fast has {memory(own):.2f} times the peak RSS of glibc.\n")
    print("fast over the cell's own best peer:")
    for place, best in bests.items():
        tuned = ", tuned" if "tuned=on" in best["allocator"] else ""
        print(f"  {short_name(place[0]):18} {place[1]}  {mean_lead([(own[place], [best])])}  {peer_of(best['allocator'])}{tuned}")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--losses"]):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), len(sys.argv) == 3)
