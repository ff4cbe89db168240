#!/usr/bin/env python3
"""Checks that includes and calls point down: check_layers.py ROOT [BUILD].

The folders of ORDER have a fixed order, and no others may include each other in a circle. With a
build, the same order is checked for the symbols that the objects use, and that only one file of the
harness starts processes.
"""

import graphlib
import re
import subprocess
import sys
from pathlib import Path

# From the bottom up.
CORE = ["include", "base", "pages", "spans", "cache", "scavenge", "heap",
        "gc/state", "gc/sweep", "gc/mark", "gc/roots", "gc/world", "gc"]
HARNESS = ["common", "results", "machine", "recordings", "workloads", "worker", "verify", "virtual",
           "measure", "report", "studies", "cli"]
ORDER = [*(f"core/{name}" for name in CORE), "variants", "malloc",
         *(f"harness/{name}" for name in HARNESS), "tests"]
FLOORS = ["core", "variants", "malloc", "harness"]
# What the spanlab program is linked from.
TARGETS = ["spanlab_core", "spanlab_variants", "spanlab_common", "spanlab_workloads", "spanlab_harness", "spanlab"]
SPAWNER = Path("harness/common/process.c")
SPAWNING = re.compile(r"v?fork|clone3?|f?exec[lv]p?e?(at)?|posix_spawnp?|popen|system|g_spawn_\w+|g_subprocess_\w+")
INCLUDE = re.compile(r'^\s*#\s*include\s*(?:"([^"]+)"|<((?:spanlab|core|variants|malloc|harness|tests)/[^>]+)>)', re.M)

# The file that uses, and the file that it uses, from the root.
Use = tuple[Path, Path]


def includes(root: Path) -> list[Use]:
    uses: list[Use] = []
    for floor in FLOORS:
        for path in sorted((root / floor).rglob("*.[ch]")):
            for quoted, bracketed in INCLUDE.findall(path.read_text(encoding="utf-8")):
                places = [base / (quoted or bracketed) for base in (path.parent, root, root / "core/include")]
                found = [place.resolve() for place in places if place.exists()]
                uses += [(path.relative_to(root), place.relative_to(root)) for place in found[:1]]
    return uses


def symbols(root: Path, build: Path) -> tuple[dict[str, Path], list[tuple[Path, str]]]:
    """The file that defines each symbol, and each symbol that a file takes from outside."""
    folders = [build / f"CMakeFiles/{target}.dir" for target in TARGETS]
    defined: dict[str, Path] = {}
    wanted: list[tuple[Path, str]] = []
    for folder, path in [(folder, path) for folder in folders for path in sorted(folder.rglob("*.c.o"))]:
        source = path.relative_to(folder).with_suffix("")
        if not (root / source).exists():
            continue
        listing = subprocess.run(["nm", "-gP", str(path)], capture_output=True, text=True, check=True)
        for name, kind, *_ in (line.split() for line in listing.stdout.splitlines()):
            if kind == "U":
                wanted.append((source, name))
            else:
                defined[name] = source
    if not defined:
        sys.exit(f"{build} has no objects")
    return defined, wanted


def rank(path: Path) -> int:
    """That of the innermost folder of ORDER that holds the file."""
    for folder in path.parents:
        if str(folder) in ORDER:
            return ORDER.index(str(folder))
    sys.exit(f"{path} is in no tier; add its folder to ORDER in {__file__}")


def circles(uses: list[Use], depth: int) -> list[str]:
    """Folders below the depth count as the one above them."""
    graph: dict[str, set[str]] = {}
    for pair in uses:
        user, used = ("/".join(path.parent.parts[:depth]) for path in pair)
        if user != used:
            graph.setdefault(used, set()).add(user)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return ["these folders include each other in a circle: " + " -> ".join(error.args[1])]
    return []


def main(arguments: list[str]) -> int:
    if len(arguments) not in (1, 2):
        sys.exit(__doc__)
    root = Path(arguments[0]).resolve()
    included = includes(root)
    defined, wanted = symbols(root, Path(arguments[1])) if len(arguments) == 2 else ({}, [])
    called = [(source, defined[name]) for source, name in wanted if name in defined]
    faults = circles(included, 2) + circles(included, 3)
    for verb, uses in (("includes", included), ("calls into", called)):
        faults += [f"{user} {verb} {used}, which is above it" for user, used in uses if rank(used) > rank(user)]
    faults += [f"{source} calls {name}, but only {SPAWNER} may start processes" for source, name in wanted
               if source.parts[0] == "harness" and source != SPAWNER and SPAWNING.fullmatch(name)]
    for fault in dict.fromkeys(faults):
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
