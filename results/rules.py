"""rules.py OUT [NAME]...: what each key and each internal rule of `fast` gives, where it is meant to give something.

It builds a copy of the source in OUT/lab, in which the variable RULE_OFF turns one rule off. So both sides of a
comparison are the same machine code. `rules.py --check` only checks that each edit still fits the source.
"""

import csv
import io
import json
import os
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RULES: dict[str, dict[str, Any]] = tomllib.loads((ROOT / "results/rules.toml").read_text())
PROGRAMS = {"perl": 'perl "$ROOT/results/programs/hashes.pl"', "lua": 'lua5.4 "$ROOT/results/programs/tables.lua"',
            "gawk": 'gawk -f "$ROOT/results/programs/words.awk"', "sqlite3": 'sqlite3 :memory: <"$ROOT/results/programs/table.sql"',
            **{habit: f'"$BUILD/habits" {habit}' for habit in ("waver", "calloc", "hop")}}
# The drop-in starts before the C library, so getenv() and atoi() cannot be used.
SWITCH = """
int rule_off;
static void read_rule(int count, char **words, char **variables)
{
    for (; *variables; variables++) {
        if (__builtin_strncmp(*variables, "RULE_OFF=", 9) == 0)
            rule_off = ((*variables)[9] - '0') * 10 + (*variables)[10] - '0';
    }
}
__attribute__((used, section(".init_array.00101"))) static void (*entry)(int, char **, char **) = read_rule;
"""


def number(name: str) -> int:
    return list(RULES).index(name) + 1


def edited_files() -> dict[str, str]:
    texts: dict[str, str] = {}
    for name, rule in RULES.items():
        for edit in rule.get("edits", []):
            text = texts.get(rule["file"]) or "extern int rule_off;\n" + (ROOT / rule["file"]).read_text()
            parts = edit.replace("»", "«").split("«")
            old = "".join(parts[::2])
            if text.count(old) != 1:
                sys.exit(f"{name}: {rule['file']} has '{old}' {text.count(old)} times")
            texts[rule["file"]] = text.replace(old, "".join(parts).replace("OFF_", f"(rule_off == {number(name)})"))
    return texts


def build_lab(lab: Path) -> Path:
    shutil.copytree(ROOT, lab, ignore=shutil.ignore_patterns(".git", "build", "lab"), dirs_exist_ok=True)
    texts = edited_files()
    texts["core/base/text.c"] = (ROOT / "core/base/text.c").read_text() + SWITCH
    for name, text in texts.items():
        (lab / name).write_text(text)
    for command in (["-S", lab, "-B", lab / "build", "-GNinja", "-DCMAKE_BUILD_TYPE=Release", "-DSPANLAB_TESTS=ON"], ["--build", lab / "build"]):
        subprocess.run(["cmake", *command], check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["cc", "-O2", "-D_GNU_SOURCE", "-o", lab / "build/habits", ROOT / "results/programs/habits.c"], check=True)
    return lab / "build"


def measure(build: Path, folder: Path, cell: str, names: list[str]) -> None:
    """A cell is WORKLOAD@THREADS, or WORKLOAD@THREADS@KEYS for both sides. With ! after it, it is simulated."""
    workload, threads, common = (*cell.rstrip("!").split("@"), "fast")[:3]
    options = ["-w", f"program:command={PROGRAMS[workload]}" if workload in PROGRAMS else workload, "-t", threads, "--overwrite"]
    sides = {"fast": (common, "00")} | {name: (RULES[name].get("key", common), f"{number(name):02}") for name in names}
    if cell.endswith("!"):
        folders = [folder / label for label in sides]
        for label, (keys, off) in sides.items():
            subprocess.run([build / "spanlab", "simulate", f"-a{keys},label={label}", "--runs=1", *options, "-o", folder / label],
                           env={**os.environ, "RULE_OFF": off}, check=True, stdout=subprocess.DEVNULL)
    else:
        folders = [folder]
        subprocess.run([build / "spanlab", "bench", *(f"-a{keys},env:RULE_OFF={off},label={label}" for label, (keys, off) in sides.items()),
                        "--precision=2%", "--budget=10", "--latency-runs=4", *options, "-o", folder],
                       env={**os.environ, "ROOT": str(ROOT), "BUILD": str(build)}, check=True, stdout=subprocess.DEVNULL)
    show(build, folders, cell)


def show(build: Path, folders: list[Path], cell: str) -> None:
    """An interrupt may lengthen any call, so the longest call is the least of the runs' longest."""
    longest = {each["allocator"].split("=")[-1]: min(each["samples"]["latency_max"]) / 1000 for folder in folders
               for each in json.loads((folder / "results.json").read_text())["cells"] if "latency_max" in each["samples"]}
    shown: dict[tuple[str, str], list[str]] = defaultdict(list)
    for metric in ("throughput", "peak_rss"):
        table = subprocess.run([build / "spanlab", "report", *folders, "-f", "ratios", "--metric", metric], capture_output=True, text=True).stdout
        for row in csv.DictReader(io.StringIO(table)):
            interval = f" [{float(row['ci_low']):.3f}, {float(row['ci_high']):.3f}]" if row["ci_low"] else ""
            shown[row["allocator"].split("=")[-1], " apart" * row["workload"].endswith("apart)")].append(f"{metric} {float(row['ratio']):.3f}{interval}")
    for (label, placement), figures in shown.items():
        figures += [f"longest call {longest[label]:.0f} us against {longest['fast']:.0f}"] if longest else []
        print(f"without {label}, {cell}{placement}:", ", ".join(figures), flush=True)


def check_bound(build: Path, name: str) -> None:
    test = RULES[name]["test"]
    holds = [subprocess.run(["ctest", "--test-dir", build, "--no-tests=error", "--timeout", "60", "-R", f"^{test}$"], capture_output=True,
                            env={**os.environ, "RULE_OFF": f"{off:02}"}).returncode == 0 for off in (0, number(name))]
    print(f"without {name}, {test}:", "fails with the rule too" if not holds[0] else "STILL HOLDS" if holds[1] else "fails", flush=True)


def main(out: Path, names: list[str]) -> None:
    build = build_lab(out / "lab")
    cells: dict[str, list[str]] = defaultdict(list)
    for name in names:
        for cell in RULES[name].get("cells", []):
            cells[cell].append(name)
    for cell, members in cells.items():
        measure(build, out / "".join(letter if letter.isalnum() else "-" for letter in cell), cell, members)
    for name in names:
        if "test" in RULES[name]:
            check_bound(build, name)


if __name__ == "__main__":
    if sys.argv[1:] == ["--check"]:
        edited_files()
    elif len(sys.argv) < 2 or set(sys.argv[2:]) - RULES.keys():
        sys.exit(__doc__)
    else:
        main(Path(sys.argv[1]).resolve(), sys.argv[2:] or list(RULES))
