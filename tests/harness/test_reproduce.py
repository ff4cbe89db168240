"""The named experiments, cut short."""

import csv
import os
from unittest import mock

from support.cli import QUICK, Case, needs


class Reproduce(Case):
    def points(self, name, *options):
        self.spanlab("reproduce", name, *QUICK, "--warm-up", "0.005", "--latency-runs", "1", "-o", "out", *options)
        self.assertIn(f">{name}<", (self.directory / f"out/{name}.svg").read_text())
        self.assertIn(f">{name}<", (self.directory / "out/report.html").read_text())
        return list(csv.DictReader((self.directory / f"out/{name}.csv").open()))

    def test_centrals(self):
        points = self.points("centrals", "-t", "1", "-a", "central=stack")
        self.assertEqual(len({point["series"] for point in points}), 10)
        self.assertEqual(len(points), 10 * 8)
        for row in self.rows("out"):
            (point,) = (point for point in points
                        if (point["panel"], point["series"]) == (f"{row['workload']}: throughput", row["allocator"]))
            self.assertAlmostEqual(float(point["median"]), float(row["median"]) / 1e6, 3)

    @needs("go", "boehm")
    def test_go_allockib_keeps_the_kinds_apart(self):
        points = self.points("go-allockib", "-t", "1,2", "--virtual-threads", "1,3", "--virtual-seconds", "0.02")
        self.assertEqual({point["x"] for point in points if point["kind"] == "simulated"}, {"1", "3"})
        (ratio,) = (point for point in points if point["panel"] == "spanSet over mutex" and point["x"] == "28"
                    and point["kind"] == "published")
        self.assertAlmostEqual(float(ratio["median"]), 2.56, 2)
        self.assertIn(("go", "measured"), {(point["series"], point["kind"]) for point in points})

    @needs("go", "boehm")
    def test_go_allockib_shows_the_real_pair_only_where_it_is_prepared(self):
        def series():
            points = self.points("go-allockib", "-t", "1", "--virtual-threads", "1", "--virtual-seconds", "0.002", "--overwrite")
            return {point["series"] for point in points if point["panel"] == "spanSet over mutex"}
        with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(self.directory / "cache"),
                             GOCACHE=self.call("go", "env", "GOCACHE").stdout.strip()):
            self.assertEqual(series(), {"go1.15", "Go with spanSet"})
            # Any toolchain can stand in for the two builds.
            builds = self.directory / "cache/spanlab/go1.15"
            builds.mkdir(parents=True)
            for name in ("spanset", "mcentral"):
                (builds / name).symlink_to(self.call("go", "env", "GOROOT").stdout.strip())
            self.assertEqual(series(), {"go1.15", "go-spanset", "Go with spanSet"})

    @needs("go", "boehm")
    def test_barriers_and_gogc(self):
        self.assertEqual(len([point for point in self.points("barriers") if point["panel"] == "Throughput"]), 15)
        self.assertEqual({point["series"] for point in self.points("gogc", "--overwrite", "--latency-runs", "0")},
                         {"go1.15", "go", "boehm"})

    def test_green_tea_pairs_each_preset_with_its_other_marker(self):
        points = self.points("green-tea", "--seconds", "0.12", "--latency-runs", "0", "--virtual-threads", "2", "--virtual-seconds", "0.004")
        times = {(row["workload"], row["allocator"]): float(row["median"]) for row in self.rows("out", metric="mark_time")}
        drawn = [float(point["median"]) for point in points if point["series"] == "fast"]
        self.assertAlmostEqual(drawn[0], times["gc-wide-tree", "fast"] / times["gc-wide-tree", "fast,marker=depth-first"], 3)
        self.assertIn(("gc-wide-tree", "2"), {(point["series"], point["x"]) for point in points if point["kind"] == "simulated"})

    def test_per_cpu_caches_hold_less_under_many_threads(self):
        points = self.points("per-cpu", "-t", "200", "--seconds", "0.05")
        self.assertEqual(len(points), 8)
        cached = {row["allocator"]: float(row["median"]) for row in self.rows("out", metric="cached_bytes") if row["workload"] == "pairs"}
        self.assertLess(cached["fast,cache=per-cpu"], cached["fast"] / 2)

    def test_the_overview_is_one_screen_of_its_own_results(self):
        lines = self.spanlab("reproduce", "overview", *QUICK, "--latency-runs", "0", "-t", "1", "--virtual-threads", "1,2,3",
                             "--virtual-seconds", "0.001", "-o", "out").stdout.splitlines()
        self.assertTrue(len(lines) <= 24 and max(map(len, lines)) <= 80, lines)
        self.assertEqual(lines[-1], "The report is out/report.html")
        self.assertRegex(lines[-2], r"^fast over .* \(4 cells\): \d")
        words, _ = (line.split() for line in lines if "part alone" in line)
        for folder, shown in (("out", words[2]), ("out/simulated-central", words[-3])):
            rates = {row["allocator"]: float(row["median"]) for row in self.rows(folder) if row["workload"] == "central"}
            self.assertEqual(f"{rates['go1.15,central=spanset,page-heap=radix'] / rates['go1.15,central=mutex,page-heap=radix']:.2f}", shown)
        self.assertEqual(sorted(path.name for path in self.directory.glob("out/overview-*")), ["overview-1.pdf", "overview-2.pdf"])

    def test_an_unknown_name_lists_the_valid_ones(self):
        self.refuses("valid: centrals, page-heap-scaling", "reproduce", "nothing")
        self.refuses("one experiment", "reproduce")
