"""The collected workloads, their peers, gctrace and the timeline."""

import json
import os
import re
import shutil

from support.cli import BUILD, QUICK, Case, needs

RUN = ["--seconds", "0.05", "--warm-up", "0.02", "--runs", "1"]
SMALL = ["-w", "gc-alloc-kib:live=4M", "-w", "gc-trees:depth=10", "-w", "gc-tiny:kept=1000", "-w", "gc-mutate:holders=999,stack=99",
         *(f"-wgc-{shape}:live=1M" for shape in ("wide-tree", "list", "graph", "hash-map"))]
MS = r"(\d+|\d\.\d|0\.[1-9]\d|0\.0\d\d)"
GO_LINE = (rf"gc \d+ @\d+\.\d{{3}}s \d+%: {MS}\+{MS}\+{MS} ms clock, {MS}\+{MS}/{MS}/{MS}\+{MS} ms cpu, "
           r"\d+->\d+->\d+ MB, \d+ MB goal, \d+ MB stacks, \d+ MB globals, \d+ P( \(forced\))?")


class Collected(Case):
    @needs("go", "boehm")
    def test_each_allocator_runs_what_it_can_and_says_what_it_cannot(self):
        done = self.spanlab("bench", "-a", "go1.15", "-a", "go,gogc=50", "-a", "boehm", "-a", "glibc", *SMALL, "-w", "pairs",
                            "-t", "2", *RUN, "-o", "out")
        self.assertIn("needs a collector, so it does not run on glibc", done.stderr)
        self.assertIn("pairs needs a malloc, so it does not run on go,gogc=50, boehm", done.stderr)
        self.assertEqual(len(self.rows("out")), 8 * 3 + 2)
        self.assertEqual(len(self.rows("out", metric="gc_cycles")), 8 * 3)
        self.assertIn("p99 pause", done.stdout)
        times = [float(row["median"]) for row in self.rows("out", metric="mark_time") if row["allocator"] == "go1.15"]
        self.assertTrue(len(times) > 4 and min(times) > 0, times)
        allocators = json.loads((self.directory / "out/results.json").read_text())["allocators"]
        self.assertRegex(allocators["go,gogc=50"]["version"], r"^go1\.")
        self.assertRegex(allocators["boehm"]["version"], r"^\d+\.\d+\.")

    @needs("go")
    def test_go_takes_a_toolchain(self):
        root = self.call("go", "env", "GOROOT").stdout.strip()
        self.spanlab("bench", "-a", f"go,root={root}", "-w", "gc-tiny:kept=1000", "-t", "1", *QUICK, "--latency-runs", "0",
                     "-o", "out", env={"PATH": "/nonexistent"})
        self.assertEqual(json.loads((self.directory / "out/results.json").read_text())["method"]["warm_up"], 1.5)
        self.assertGreater(float(self.rows("out")[0]["median"]), 0)

    @needs("go")
    def test_go_without_green_tea_needs_a_release_that_has_it(self):
        real = shutil.which("go")
        for release in (25, 26):
            tool = self.directory / f"{release}/bin/go"
            tool.parent.mkdir(parents=True)
            tool.write_text(f'#!/bin/sh\n[ "$1" = version ] && exec echo go version go1.{release}.1 linux/amd64\n'
                            f'echo "$GOEXPERIMENT" >>{self.directory}/built\nGOEXPERIMENT= exec {real} "$@"\n')
            tool.chmod(0o755)
        bench = ["bench", "-w", "gc-list:live=1M", "-t", "1", *RUN, "--latency-runs", "0", "-o", "out"]
        self.refuses("needs Go 1.26 or later, and this is go1.25.1", *bench, "-a", "go-nogreentea,root=25")
        self.spanlab(*bench, "-a", "go", "-a", "go-nogreentea",
                     env={"PATH": f"{self.directory}/25/bin:{os.environ['PATH']}", "GOROOT": str(self.directory / "26")})
        allocators = json.loads((self.directory / "out/results.json").read_text())["allocators"]
        self.assertEqual([each["version"] for each in allocators.values()], ["go1.25.1", "go1.26.1"])
        self.assertEqual((self.directory / "built").read_text().split("\n"), ["", "nogreenteagc", ""])

    @needs("go")
    def test_refusals(self):
        self.refuses("is a collector", "run", "-a", "go", "true")
        self.refuses("takes only gogc=, memory-limit= and root=", "bench", "-a", "go,central=mutex")
        self.refuses("'nowhere' has no bin/go", "bench", "-a", "go,root=nowhere")
        self.refuses("takes only gogc=, not 'root=/usr'", "bench", "-a", "go-spanset,root=/usr")
        self.refuses("scripts/prepare-go.sh", "bench", "-a", "go-mcentral", "-w", "gc-tiny", env={"XDG_CACHE_HOME": "/nonexistent"})
        self.refuses("takes no keys", "bench", "-a", "boehm,gogc=5")
        self.refuses("or off, not 'lots'", "bench", "-a", "go,gogc=lots")
        self.refuses("--trace needs a collected workload", "bench", "-a", "fast", "-w", "pairs", "--trace", "t")
        if not os.path.exists("/usr/local/go"):
            self.refuses("go is not installed", "bench", "-a", "go", "-w", "gc-tiny", env={"PATH": "/nonexistent", "GOROOT": ""})

    def test_gctrace_has_gos_format(self):
        done = self.call(BUILD / "tests/collected_list", "gctrace=on")
        self.assertEqual(done.stdout, "1000 of 1000000 nodes are alive\n")
        lines = done.stderr.splitlines()
        self.assertGreater(len(lines), 2)
        for line in lines:
            self.assertTrue(re.fullmatch(GO_LINE, line), line)
        self.assertTrue(lines[-1].endswith("(forced)"))

    def test_the_timeline_has_separate_slices_on_each_track(self):
        self.spanlab("bench", "-a", "go1.15", "-a", "fast", "-w", "gc-mutate", "-t", "2", "--seconds", "0.5", "--runs", "1",
                     "--latency-runs", "0", "--trace", "t.json", "-o", "out")
        events = json.loads((self.directory / "t.json").read_text())["traceEvents"]
        self.assertEqual(sum(event["name"] == "process_name" for event in events), 2)
        slices = sorted((event for event in events if event["ph"] == "X"), key=lambda event: (event["pid"], event["tid"], event["ts"]))
        self.assertLessEqual({"stop to start", "mark", "assist", "stop to finish", "sweep"}, {event["name"] for event in slices})
        for first, second in zip(slices, slices[1:]):
            if (first["pid"], first["tid"]) == (second["pid"], second["tid"]):
                self.assertLessEqual(first["ts"] + first["dur"], second["ts"] + 0.002, (first, second))
