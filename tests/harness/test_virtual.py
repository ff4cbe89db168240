"""explore, progress, simulate and calibrate. The planted bugs have tests of their own."""

import json
import re

from support.cli import BUILD, DATA, SOURCE, Case

SHORT = ["--seconds", "0.001"]


class Search(Case):
    def test_a_failure_has_source_lines_and_replays_exactly(self):
        on = ["explore", "-a", f"plugin={BUILD}/tests/planted/aba.c"]
        found = self.spanlab(*on, "--seed", "5", status=1).stdout
        self.assertRegex(found, r"is preempted before aba\.c:\d+ in ")
        self.assertEqual(self.spanlab(*on, "--seed", "5", status=1).stdout, found)
        schedule = re.search(r"--replay (\S+)", found)[1]
        self.assertIn(self.spanlab(*on, "--replay", schedule, status=1).stdout, found)
        self.spanlab("explore", "-a", "central=stack", "--replay", schedule)
        self.refuses("names no scenario", "explore", "--replay", "none,1@2")
        self.refuses("a step in --replay", "explore", "--replay", "central/reuse,1")

    def test_a_deadlock_is_found(self):
        source = (SOURCE / "examples/hot_slot.c").read_text()
        self.write("stuck.c", source.replace("central->cold[list] = span;\n    sl_lock_release(&central->lock, &hold);",
                                             "central->cold[list] = span;"))
        self.assertIn("deadlock", self.spanlab("explore", "-a", "plugin=stuck.c", status=1).stdout)

    def test_a_livelock_is_found(self):
        source = (SOURCE / "examples/hot_slot.c").read_text()
        self.write("busy.c", source.replace("    struct sl_hold hold;", "    for (;;) sl_count(&thread->cas_retries, 1);\n"
                                            "    struct sl_hold hold;", 1))
        self.assertIn("livelock", self.spanlab("explore", "-a", "plugin=busy.c", status=1).stdout)

    def test_progress(self):
        for central, verdict in [("mutex", "blocking"), ("spanset", "blocking"), ("sharded", "blocking"), ("mcentral", "blocking"),
                                 ("spanset-lockfree", "lock-free"), ("stack", "lock-free")]:
            text = self.spanlab("progress", "-a", f"central={central}", "--schedules", "20").stdout
            self.assertEqual(text.splitlines()[-1], verdict)
            self.assertRegex(text, rf"(?s)frozen.*{central}\.c:\d+.*waits.*{central}\.c:\d+" if verdict == "blocking" else "Assumed")

    def test_an_inlined_call_is_named_with_no_other_program(self):
        text = self.spanlab("progress", "-a", "central=spanset", env={"PATH": "/nonexistent"}).stdout
        self.assertRegex(text, r"frozen .* variants/central/spanset\.c:\d+ in has_block\n")

    def test_a_plugin_needs_its_source(self):
        self.refuses("need a plug-in's source", "explore", "-a", f"plugin={BUILD}/tests/hot_slot.so")
        self.refuses("cannot compile", "progress", "-a", f"plugin={self.write('bad.c', 'nonsense')}")
        self.refuses("must be at least", "explore", "--schedules", "10")
        self.assertIn("no fault in 100 schedules", self.spanlab("explore", "--schedules", "100").stdout)
        self.refuses("a build of glibc with their hooks", "explore", "-a", "glibc")


class Simulate(Case):
    def cells(self, directory):
        return json.loads((self.directory / directory / "results.json").read_text())["cells"]

    def test_one_seed_gives_one_result(self):
        on = ["simulate", "-a", "go1.14", "-a", f"go1.15,plugin={SOURCE}/examples/hot_slot.c", "-w", "mixed:objects=1024",
              "-w", "central", "-w", "gc-tiny:kept=100", "-t", "3", *SHORT]
        for directory, seed in [("a", 1), ("b", 1), ("c", 2)]:
            self.spanlab(*on, "--seed", seed, "-o", directory, env={"PADDING": "x" * 99 * ord(directory)})
        self.assertEqual(self.cells("a"), self.cells("b"))
        self.assertNotEqual(self.cells("a"), self.cells("c"))

    def test_every_format_says_simulated_and_none_pools_with_measured(self):
        table = self.spanlab("simulate", "-a", "go1.14", "-w", "central", "-t", "1,8", *SHORT, "-o", "out").stdout
        self.assertRegex(table, r"simulated limit of go1.14 at 8 threads.*a central's lock at variants/central/mcentral\.c:\d+")
        for form in ("csv", "benchstat", "html", "svg"):
            text = self.spanlab("report", "out", "--format", form).stdout
            self.assertIn("simulated", text)
            self.assertNotIn("(measured)", text)
        self.assertIn("simulated", self.spanlab("compare", "out", "out").stdout)
        self.spanlab("bench", "-a", "go1.14", "-w", "central", "-t", "2", "--runs", "1", "--seconds", "0.01", "-o", "real")
        self.assertEqual({(row["kind"], row["section"]) for row in self.rows("out", "real")}, {("simulated", "1"), ("measured", "2")})

    def test_threads_that_share_nothing_do_not_steal_from_each_other(self):
        # Each core has a last cache of its own, so that only the allocator could make them share.
        self.spanlab("simulate", "-a", "fast", "-w", "alloc-kib", "-t", "1,32", "--topology", "l3:32 core:1 pu:1",
                     "--warm-up", "0.0015", *SHORT, "-o", "out")
        one, many = (float(row["median"]) for row in self.rows("out") if row["metric"] == "throughput")
        self.assertGreater(many, 0.8 * 32 * one)

    def test_distance_costs_what_the_file_says(self):
        def rate(topology, workload="producer-consumer", threads="2"):
            # Long enough to get past the first page faults, which cost the same at any distance.
            self.spanlab("simulate", "-a", "central=stack", "-w", workload, "-t", threads, "--seconds", "0.01",
                         "--topology", topology, "--costs", DATA / "costs-v1.json", "-o", "out", "--overwrite")
            return float(self.rows("out")[0]["median"])
        self.assertGreater(rate("l3:1 core:2 pu:1"), 1.5 * rate("pack:2 core:1 pu:1"))
        self.assertAlmostEqual(rate("pack:2 core:1 pu:1", "pairs") / rate("pack:2 core:1 pu:1", "pairs", "1"), 2, delta=0.2)

    def test_every_workload_runs(self):
        self.spanlab("simulate", "-a", "fast", "-w", "all", "-w", "page-heap", "-w", "gc-trees:depth=8,deepest=6",
                     "-w", "gc-mutate:holders=99", "-w", "gc-alloc-kib:live=1M", "-t", "2", *SHORT, "-o", "out")
        self.assertEqual(len(self.rows("out")), 19)

    def test_calibrate_writes_what_simulate_reads(self):
        self.spanlab("calibrate", "-o", "costs.json")
        costs = json.loads((self.directory / "costs.json").read_text())
        self.assertEqual(costs["costs"]["atomic"]["source"], "measured")
        self.assertGreater(costs["costs"]["memory"]["ns"], 10, "the compiler has dropped the probe's loads")
        self.spanlab("simulate", "-a", "fast", "-w", "pairs", "-t", "1", *SHORT, "--costs", "costs.json", "--topology", "this")
        del costs["costs"]["wake"]
        self.refuses("costs.wake.ns", "simulate", "--costs", self.write("less.json", json.dumps(costs)))
        self.refuses("at most 128", "simulate", "-t", "129")
        self.refuses("cannot be simulated", "simulate", "--", "true")
        self.refuses("options of simulate", "bench", "--topology", "this")
