"""method.py BUILD [PART]...: how exact bench is on this machine. The parts are self, planted, agree, busy and gate.

Being timed, it is no part of the test suite. The workloads' parameters are not their defaults, except in `self`.
"""

import csv
import io
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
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


def run_bench(out, allocators, workloads, *options):
    subprocess.run([BUILD / "spanlab", "bench", *(f"-a{name}" for name in allocators), *(f"-w{name}" for name in workloads),
                    "--latency-runs", "0", "-o", out, *map(str, options)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    return {(cell["workload"], cell["allocator"], str(cell["threads"])): cell for cell in json.loads(Path(out, "results.json").read_text())["cells"]}


def bench(allocators, workloads, *options):
    """Returns the ratios of throughput, each with the order and the number of its cell's runs."""
    with tempfile.TemporaryDirectory() as out:
        cells = run_bench(out, allocators, workloads, *options)
        text = subprocess.run([BUILD / "spanlab", "report", out, "-f", "ratios", "--metric", "throughput"],
                              capture_output=True, text=True, check=True).stdout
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


def pairs_in(order, threads, workloads, seed):
    """Yields the cell's name, the order that it got, the transfer times of a pair of runs, and their log ratio.

    The runs are as long in both orders, because some heaps age."""
    with tempfile.TemporaryDirectory() as out:
        cells = run_bench(out, ["fast", "mimalloc"], workloads, f"-t{threads}", "--order", order, "--runs", 6, "--seed", seed,
                          "--seconds", 0.2, "--warm-up", 0.05)
    for (workload, allocator, _), cell in cells.items():
        sides = [cells[workload, "fast", str(threads)]["samples"], cell["samples"]]
        for run in range(cell["runs"] * (allocator != "fast")):
            yield (f"{NAMES.get(workload, workload)} at {threads}", cell["order"], [side.get("transfer", [1] * 6)[run] for side in sides],
                   math.log(sides[1]["throughput"][run] / sides[0]["throughput"][run]))


def trimmed_mean(values):
    """With Yuen's standard error."""
    values = sorted(values)
    kept = values[len(values) // 5:len(values) - len(values) // 5]
    spread = statistics.stdev(min(max(value, kept[0]), kept[-1]) for value in values)
    return statistics.mean(kept), spread * math.sqrt((len(values) - 1) / len(kept) / (len(kept) - 1))


def part_agree():
    """They agree if their gap is within its own 99% interval. The orders alternate, and only runs with the CPUs in one place are compared."""
    print("mimalloc over fast, in slices and in whole runs")
    groups = ((1, ["alloc-kib:batch=30000", "large:max=2M", "phases:bytes=4M", "mixed:objects=200000", "list-walk:nodes=150000",
                   PROGRAMS["gawk"], PROGRAMS["sqlite3"], PROGRAMS["lua"]]),
              (2, ["producer-consumer:batch=100", "larson:blocks=20000", "shuffle:objects=300000", "thread-churn:objects=2000"]))
    pairs = [pair for seed in range(4) for group in groups for order in ("slices", "runs") for pair in pairs_in(order, *group, seed)]
    boundary = 2 * min(time for _, _, times, _ in pairs for time in times if time > 1)
    logarithms = defaultdict(lambda: {"slices": [], "runs": []})
    for name, order, times, logarithm in pairs:
        if min(times) > 0 and (times[0] > boundary) == (times[1] > boundary):
            logarithms[name, times[0] > boundary][order].append(logarithm)
    passed = True
    for (name, is_apart), orders in sorted(logarithms.items()):
        if min(map(len, orders.values())) >= 8:
            estimates = [trimmed_mean(values) for values in orders.values()]
            agrees = abs(estimates[0][0] - estimates[1][0]) <= 2.8 * math.hypot(estimates[0][1], estimates[1][1])
            print(f"  {name}{', CPUs apart' * is_apart}:", "; ".join(f"{math.exp(mean):.3f} ±{2.1 * error:.1%} in {order}"
                  for order, (mean, error) in zip(orders, estimates)), "" if agrees else "THEY DISAGREE", flush=True)
            passed &= agrees
        elif not orders["slices"]:
            print(f"  {name}{', CPUs apart' * is_apart}: no runs in slices")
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


def part_gate():
    """Each results folder is set against the next, and against one of half a minute later or more."""
    with tempfile.TemporaryDirectory() as out:
        def fails(old, new):
            return subprocess.run([BUILD / "spanlab", "compare", f"{out}/{old}", f"{out}/{new}"], capture_output=True).returncode != 0
        for number in range(30):
            run_bench(f"{out}/{number}", ["fast", "glibc"], ["pairs", "larson", "alloc-kib"], "-t1,2", "--seconds", 0.02)
        alarms = [fails(old, (old + step) % 30) for old in range(30) for step in (1, 15)]
    print(f"compare fails {sum(alarms)} of {len(alarms)} pairs of honest runs with 12 cells")
    return sum(alarms) <= len(alarms) / 20


PARTS = {"self": part_self, "planted": part_planted, "agree": part_agree, "busy": part_busy, "gate": part_gate}
missed = [name for name in sys.argv[2:] or PARTS if not PARTS[name]()]
sys.exit(f"missed: {' '.join(missed)}" if missed else 0)
