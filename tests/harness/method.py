"""method.py BUILD [PART]...: how exact bench is on this machine. The parts are self, planted, agree and busy.

Being timed, it is no part of the test suite. The workloads' parameters are not their defaults, except in `self`.
"""

import csv
import io
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

BUILD = Path(sys.argv[1]).resolve()
os.environ["ROOT"] = str(Path(__file__).resolve().parents[2])
PROGRAMS = {name: f"program:command={command}" for name, command in {
    "gcc": 'cd "$ROOT" && gcc -O2 -S -o- -D_GNU_SOURCE -I. -Icore/include core/cache/bin.c',
    "sqlite3": 'sqlite3 :memory: <"$ROOT/results/programs/table.sql"',
    "python": 'PYTHONMALLOC=malloc python3 "$ROOT/results/programs/objects.py"',
    "perl": 'perl "$ROOT/results/programs/hashes.pl"',
    "lua": 'lua5.4 "$ROOT/results/programs/tables.lua"',
    "gawk": 'gawk -f "$ROOT/results/programs/words.awk"'}.items()}
NAMES = {workload: name for name, workload in PROGRAMS.items()}
UNTUNED = ["pairs:max=2000", "alloc-kib:size=700,batch=3000", "producer-consumer:max=900,batch=100", "larson:blocks=20000",
           "threadtest:size=200,objects=30000", "mixed:objects=12000", "thread-churn:objects=2000", "shuffle:size=32,objects=40000",
           "list-walk:size=96,nodes=20000", PROGRAMS["lua"]]


def bench(allocators, workloads, *options):
    """Returns the ratios of throughput, each with the order and the number of its cell's runs."""
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([BUILD / "spanlab", "bench", *(f"-a{name}" for name in allocators), *(f"-w{name}" for name in workloads),
                        "--latency-runs", "0", "-o", out, *map(str, options)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
        text = subprocess.run([BUILD / "spanlab", "report", out, "-f", "ratios", "--metric", "throughput"],
                              capture_output=True, text=True, check=True).stdout
        cells = {(cell["workload"], cell["allocator"], str(cell["threads"])): cell
                 for cell in json.loads(Path(out, "results.json").read_text())["cells"]}
    rows = [row for row in csv.DictReader(io.StringIO(text)) if row["ci_low"]]
    for row in rows:
        row.update({name: float(row[name]) for name in ("ratio", "ci_low", "ci_high")})
        plain = row["workload"].removesuffix(" (CPUs apart)")
        cell = cells[plain, row["allocator"], row["threads"]]
        row.update(reach=row["ci_high"] / row["ratio"] - 1, order=cell["order"], runs=cell["runs"], is_precise=cell.get("ending") == "precise",
                   cell=(plain, row["threads"]), name=f"{row['workload'].replace(plain, NAMES.get(plain, plain))} at {row['threads']}")
    return rows


def show(row):
    return f"{row['ratio']:.3f} [{row['ci_low']:.3f}, {row['ci_high']:.3f}] in {row['runs']} rounds of {row['order']}"


def against_copies(copies, workloads, *options):
    """Each copy is a file of its own, and so has other physical pages."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [shutil.copy(BUILD / "libspanlab-malloc.so", f"{folder}/copy{number}.so") for number in range(copies)]
        rows = bench(["fast", *(f"lib:{path}" for path in paths)], workloads, *options)
    reaches = sorted(row["reach"] for row in rows)
    covered = sum(row["ci_low"] <= 1 <= row["ci_high"] for row in rows)
    print(f"  {covered} of {len(rows)} intervals hold 1, {sum(row['verdict'] in ('faster', 'slower') for row in rows)} verdicts are false, "
          f"and the median interval reaches {reaches[len(rows) // 2]:.1%}", flush=True)
    return rows, covered


def part_self():
    print("An allocator against a copy of itself, with --precision 2% --budget 20")
    rows, covered = against_copies(1, ["all", *PROGRAMS.values()], "-t1,2", "--precision", "2%", "--budget", 20)
    precise = {row["cell"] for row in rows if row["is_precise"]}
    print(f"  {len(precise)} of {len({row['cell'] for row in rows})} cells reach the precision. The others:")
    for row in rows:
        if not row["is_precise"]:
            print(f"    {row['name']}: {show(row)}")
    print("Eight more copies, on other parameters")
    more, also_covered = against_copies(8, UNTUNED, "-t1,2", "--precision", "2%", "--budget", 20)
    return len(precise) >= 0.85 * 42 and covered + also_covered >= 0.9 * len(rows + more)


def part_planted():
    passed = True
    for workload in ("mixed:objects=12000", PROGRAMS["perl"]):
        rows = [bench([f"lib:{BUILD}/tests/slowed_{percent}.so" for percent in (0, 3)], [workload], "-t1", "--precision", "2%",
                      "--budget", 20, "--seed", seed)[0] for seed in range(10)]
        slowdowns = [100 / row["ratio"] - 100 for row in rows]
        found = sum(row["verdict"] == "slower" for row in rows)
        near = sum(abs(slowdown - 3) <= 1.5 for slowdown in slowdowns)
        print(f"A slowdown of 3% on {rows[0]['name']}: found in {found} of 10, as", *(f"{slowdown:.1f}" for slowdown in slowdowns), flush=True)
        passed &= found >= 9 and near >= 9
    return passed


def part_agree():
    """They agree if their gap is within its own 99% interval."""
    print("mimalloc over fast, in slices and in whole runs")
    passed = True
    for threads, workloads in ((1, ["alloc-kib:batch=30000", "large:max=2M", "phases:bytes=4M", "mixed:objects=200000", "list-walk:nodes=150000",
                                    PROGRAMS["gawk"], PROGRAMS["sqlite3"], PROGRAMS["lua"]]),
                               (2, ["producer-consumer:batch=100", "larson:blocks=20000", "shuffle:objects=300000", "thread-churn:objects=2000"])):
        sliced, whole = ({row["name"]: row for row in bench(["fast", "mimalloc"], workloads, f"-t{threads}", "--order", order,
                                                            "--precision", "2%", "--budget", budget)}
                         for order, budget in (("slices", 15), ("runs", 30)))
        for name in sliced.keys() & whole.keys():
            gap = abs(math.log(sliced[name]["ratio"] / whole[name]["ratio"]))
            agrees = gap <= 2.58 / 1.96 * math.hypot(*(math.log1p(rows[name]["reach"]) for rows in (sliced, whole)))
            print(f"  {name}: {show(sliced[name])}; {show(whole[name])}{'' if agrees else '; THEY DISAGREE'}", flush=True)
            passed &= agrees or sliced[name]["order"] == "runs"
    return passed


HALF_BUSY = """import os, random, time
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
while True:
    end = time.monotonic() + random.expovariate(30)
    while time.monotonic() < end:
        pass
    time.sleep(random.expovariate(30))"""


def part_busy():
    def measure():
        return against_copies(3, UNTUNED, "-t1,2", "--runs", 12, "--seconds", 0.1)
    print("On a quiet machine")
    quiet, _ = measure()
    print("With a program that keeps one core half busy")
    with subprocess.Popen([sys.executable, "-c", HALF_BUSY]) as rival:
        try:
            busy, covered = measure()
        finally:
            rival.kill()
    return covered >= 0.9 * len(busy) and sum(row["reach"] for row in busy) / len(busy) > sum(row["reach"] for row in quiet) / len(quiet)


PARTS = {"self": part_self, "planted": part_planted, "agree": part_agree, "busy": part_busy}
missed = [name for name in sys.argv[2:] or PARTS if not PARTS[name]()]
sys.exit(f"missed: {' '.join(missed)}" if missed else 0)
