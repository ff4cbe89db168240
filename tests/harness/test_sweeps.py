"""--sweep, and what reports make of it."""

import csv
import io
import json

from support.cli import DATA, QUICK, Case

ONE = [*QUICK, "--latency-runs", "0", "-t", "1"]


class Sweeps(Case):
    def runs(self, *arguments):
        return list(csv.DictReader(io.StringIO(self.spanlab("report", *arguments, "--format", "runs", "--metric", "throughput").stdout)))

    def test_lists_and_ranges(self):
        for values, expected in (("8..11", [8, 9, 10, 11]), (" 16 , 1K..8Kx4", [16, 1024, 4096]), ("100..200+40", [100, 140, 180])):
            self.spanlab("bench", "-a", "fast", "-w", "alloc-kib:batch=8", "--sweep", f"Size={values}", *ONE, "-o", "out", "--overwrite")
            self.assertEqual([int(row["size"]) for row in self.runs("out")], expected)
            self.assertEqual({row["group"] for row in self.runs("out")}, {"alloc-kib:batch=8"})

    def test_the_value_is_in_effect_and_others_run_once(self):
        done = self.spanlab("bench", "-a", "go1.15,thp=system,label=new", "-a", "go1.14", "-a", "glibc", "-w", "pairs",
                            "--sweep", "spanset.block-slots=2..32x4", *ONE, "-o", "out")
        self.assertIn("glibc does not vary", done.stderr)
        rows = self.runs("out")
        self.assertEqual([(row["series"], row["spanset.block-slots"]) for row in rows],
                         [("new", "2"), ("new", "8"), ("new", "32"), ("go1.14", ""), ("glibc", "")])
        self.assertIn("spanset.block-slots=8,", json.loads((self.directory / "out/results.json").read_text())
                      ["allocators"][rows[1]["allocator"]]["configuration"])
        self.assertIn(">spanset.block-slots<", (self.directory / "out/sweep.svg").read_text())
        self.spanlab("report", "out", "--panel", "trade-off", "-o", "one.svg")
        self.assertIn(">peak MiB<", (self.directory / "one.svg").read_text())

    def test_two_sweeps_give_a_heat_map_of_the_medians(self):
        self.spanlab("bench", "-a", "go1.15", "-w", "alloc-kib", "--sweep", "central=spanset,mutex", "--sweep", "size=64,8,512", *ONE, "-o", "out")
        self.spanlab("report", "out", "--panel", "throughput", "-o", "map.svg")
        squares = (self.directory / "map.svg.gnuplot").read_text().split("lc palette\n")[1].split("e\n")[0]
        drawn = {(int(x), int(y)): float(value) for x, y, value in map(str.split, squares.splitlines())}
        rows = self.runs("out")
        scale = max(drawn.values()) / max(float(row["value"]) for row in rows)
        self.assertEqual(len(drawn), 6)
        for row in rows:
            place = ["spanset", "mutex"].index(row["central"]), ["8", "64", "512"].index(row["size"])
            self.assertAlmostEqual(drawn[place] / scale / float(row["value"]), 1, 3)

    def test_a_parameter_of_one_swept_variant_has_its_own_squares(self):
        sweeps = ["--sweep=spanset.block-slots=2,8", "--sweep=central=spanset,mutex"]
        for order, squares in ((sweeps, [(0, 0), (1, 0), (2, 1)]), (sweeps[::-1], [(0, 0), (0, 1), (1, 2)])):
            self.spanlab("bench", "-a", "fast", "-w", "pairs", *order, *ONE, "-o", "out", "--overwrite")
            self.spanlab("report", "out", "--panel", "throughput", "-o", "map.svg")
            script = (self.directory / "map.svg.gnuplot").read_text()
            self.assertIn('("2" 0, "8" 1, "none" 2)', script.replace("\\\n", ""))
            lines = script.split("lc palette\n")[1].split("e\n")[0].splitlines()
            self.assertEqual(sorted((int(x), int(y)) for x, y, _ in map(str.split, lines)), squares)

    def test_a_lock_is_swept_after_the_part_that_takes_it(self):
        self.spanlab("bench", "-a", "fast", "-w", "pairs", "--sweep=lock=futex,spin", "--sweep=central=mutex,sharded", *ONE, "-o", "out")
        self.assertEqual([(row["central"], row["lock"]) for row in self.runs("out")],
                         [(central, lock) for central in ("mutex", "sharded") for lock in ("futex", "spin")])

    def test_values_stay_text_on_both_axes(self):
        self.spanlab("bench", "-a", "fast", "-w", "pairs", "--sweep", "env:X=50%,%s,#1", "--sweep", "env:Y=%g,%n%,$2;3%4", *ONE, "-o", "out")
        for text in ("50%", "%s", "#1", "%g", "%n%", "$2;3%4"):
            self.assertIn(f">{text}<", (self.directory / "out/sweep.svg").read_text())

    def test_values_that_fit_no_axis_are_bars(self):
        for values, has_bars in (("0,10,1000", True), ("0,10,20", False), ("1,10,1000", False)):
            self.spanlab("bench", "-a", "glibc", "-w", "pairs", "--sweep", f"env:N={values}", *ONE, "-o", "out", "--overwrite")
            self.spanlab("report", "out", "--panel", "throughput", "-o", "one.svg")
            self.assertEqual("boxxyerror" in (self.directory / "one.svg.gnuplot").read_text(), has_bars)

    def test_overwriting_removes_the_old_figures(self):
        plain = ["bench", "-a", "fast", "-w", "pairs", *ONE, "-o", "out", "--overwrite"]
        self.spanlab(*plain, "-w", "alloc-kib", "--sweep", "solo=on,off")
        self.assertEqual(len(list(self.directory.glob("out/*.svg"))), 2)
        self.spanlab(*plain)
        self.assertEqual(list(self.directory.glob("out/*.svg")), [])
        mine = self.write("out/sweep.svg", "the user's own")
        self.spanlab(*plain)
        self.assertEqual((self.directory / mine).read_text(), "the user's own")

    def test_an_allocator_that_does_not_vary_is_timed_beside_every_value(self):
        for shard, workload in (("1", "pairs"), ("2", "alloc-kib")):
            self.spanlab("bench", "-a", "go1.15", "-a", "glibc", "-w", "pairs", "-w", "alloc-kib", "--sweep", "spanset.block-slots=2,8",
                         *ONE, "--shard", f"{shard}/2", "-o", shard)
            self.assertEqual([(row["workload"], row["series"]) for row in self.runs(shard)],
                             [(workload, series) for series in ("go1.15", "go1.15", "glibc")])

    def test_a_remark_names_the_swept_value(self):
        text = self.spanlab("simulate", "-a", "go1.14", "-w", "alloc-kib", "-t", "4", "--seconds", "0.001", "--sweep", "size=1K,2K", "-o", "out").stdout
        for size in (1024, 2048):
            self.assertIn(f"size={size}: ! go1.14 at 4 threads", text)

    def test_a_simulation_in_shards_and_resumed_is_the_same(self):
        sweep = ["simulate", "-a", "go1.15", "-a", "go1.14", "-w", "central", "-t", "2", "--seconds", "0.001", "--sweep", "futex.spins=0,1,50"]
        self.spanlab(*sweep, "-o", "whole")
        for shard in ("1", "2"):
            self.spanlab(*sweep, "--shard", f"{shard}/2", "-o", shard)
        self.assertEqual([(row["series"], row["futex.spins"]) for row in self.runs("2")], [("go1.15", "1"), ("go1.14", "1")])
        results = json.loads((self.directory / "1/results.json").read_text())
        results["cells"][1].update(runs=0, samples={})
        self.write("1/results.json", json.dumps(results))
        self.spanlab("simulate", "--resume", "-o", "1")
        self.assertCountEqual(self.runs("2", "1"), self.runs("whole"))
        self.refuses("cannot resume", *sweep[:-1], "futex.spins=0,1,60", "--resume", "-o", "whole")

    def test_negative_values_are_numbers_and_labels_reach_swept_names(self):
        self.spanlab("bench", "-a", "glibc", "-w", "pairs", "--sweep", "env:N=-1,0,10", *ONE, "-o", "out")
        self.assertEqual([row["env:N"] for row in self.runs("out")], ["-1", "0", "10"])
        self.assertIn("C env:N=10 ", self.spanlab("report", "out", "--label", "glibc=C").stdout)
        self.assertIn("peak_rss, 1 thread", self.spanlab("report", "out", "--metric", "peak_rss", "-f", "svg").stdout)

    def test_old_results_are_drawn_against_a_key(self):
        self.spanlab("report", DATA / "results-v1.json", "--sweep", "central", "-w", "pairs", "-t", "1", "--panel", "1", "-o", "old.svg")
        self.assertIn(">spanset<", (self.directory / "old.svg").read_text())
        self.refuses("fits nothing", "report", DATA / "results-v1.json", "--sweep", "colour")

    def test_bad_sweeps_are_refused_before_any_run(self):
        for sweeps, message in ((["size"], "KEY=V1"), (["size="], "KEY=V1"), (["size=8,,9"], "empty"), (["size=1K,1024"], "twice"),
                                (["size=9..8"], "no range"), (["size=0..8x2"], "no range"), (["size=8..16+0"], "no range"),
                                (["size=8..99999999999"], "limit of 1024"), (["size=8..99", "batch=1..99"], "combinations"),
                                (["size=4"], "from 8"), (["colour=red"], "unknown key"), (["central=mutex,nothing"], "nothing"),
                                (["spanset.block-slots=2,3"], "power of two"), (["threads=1,2"], "-t"), (["lock=spin"], "sets lock"),
                                (["size=8", "size=9"], "twice"), (["alloc-kib.size=8", "size=9"], "sets size"), (["size=8", "batch=1", "gogc=1"], "at most 2")):
            self.refuses(message, "bench", "-a", "go1.15,lock=mcs", "-w", "alloc-kib", *(f"--sweep={sweep}" for sweep in sweeps))
        self.assertEqual(list(self.directory.iterdir()), [])
