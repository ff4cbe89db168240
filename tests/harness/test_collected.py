"""The collected workloads, their peers, gctrace and the timeline."""

import json
import re

from support.cli import BUILD, QUICK, Case, needs

RUN = ["--seconds", "0.05", "--warm-up", "0.02", "--runs", "1"]
SMALL = ["-w", "gc-alloc-kib:live=4M", "-w", "gc-trees:depth=10", "-w", "gc-tiny:kept=1000", "-w", "gc-mutate:holders=999,stack=99"]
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
        self.assertEqual(len(self.rows("out")), 4 * 3 + 2)
        self.assertEqual(len(self.rows("out", metric="gc_cycles")), 4 * 3)
        self.assertIn("p99 pause", done.stdout)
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
    def test_refusals(self):
        self.refuses("is a collector", "run", "-a", "go", "true")
        self.refuses("takes only gogc=, memory-limit= and root=", "bench", "-a", "go,central=mutex")
        self.refuses("'nowhere' has no bin/go", "bench", "-a", "go,root=nowhere")
        self.refuses("takes only gogc=, not 'root=/usr'", "bench", "-a", "go-spanset,root=/usr")
        self.refuses("scripts/prepare-go.sh", "bench", "-a", "go-mcentral", "-w", "gc-tiny", env={"XDG_CACHE_HOME": "/nonexistent"})
        self.refuses("takes no keys", "bench", "-a", "boehm,gogc=5")
        self.refuses("or off, not 'lots'", "bench", "-a", "go,gogc=lots")
        self.refuses("--trace needs a collected workload", "bench", "-a", "fast", "-w", "pairs", "--trace", "t")
        self.refuses("go is not installed", "bench", "-a", "go", "-w", "gc-tiny", env={"PATH": "/nonexistent"})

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
