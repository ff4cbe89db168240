"""What a report makes of pairs of runs: ratios, verdicts, baselines and metrics."""

import csv
import io
import json
import math
import random
import statistics

from support.cli import DATA, Case

SAMPLE = DATA / "results-v2.json"


class Ratios(Case):
    def setUp(self):
        super().setUp()
        self.dice = random.Random(1)

    def noise(self, spread):
        return math.exp(self.dice.gauss(0, spread))

    def results(self, cells, name="made.json"):
        """`cells` has the samples of each workload and allocator."""
        results = json.loads(SAMPLE.read_text())
        results["method"].update(runs=1, latency_runs=0, precision=None, budget=None)
        results.update(id=name, notes=[], allocators={allocator: {} for _, allocator in cells}, cells=[
            {"workload": workload, "allocator": allocator, "threads": 2, "kind": "measured", "unit": "ops/s", "in_mean": True,
             "order": "slices", "runs": len(samples["throughput"]), "samples": samples}
            for (workload, allocator), samples in cells.items()])
        return self.write(name, json.dumps(results))

    def rivals(self, factors, workload="pairs", runs=30, spread=0.01):
        """The machine's speed changes by 30% from round to round."""
        speeds = [1e8 * self.noise(0.3) for _ in range(runs)]
        return {(workload, name): {"throughput": [speed * factor * self.noise(spread) for speed in speeds]}
                for name, factor in factors.items()}

    def ratios(self, *arguments, metric="throughput"):
        text = self.spanlab("report", *arguments, "--format", "ratios").stdout
        self.assertEqual(text.splitlines()[0], "workload,allocator,baseline,threads,kind,metric,ratio,ci_low,ci_high,verdict")
        return [row for row in csv.DictReader(io.StringIO(text)) if row["metric"] == metric]

    def holds(self, row, truth, reach):
        low, high = float(row["ci_low"]), float(row["ci_high"])
        self.assertTrue(truth * (1 - reach) < low <= truth <= high < truth * (1 + reach), row)

    def test_pairs_show_what_the_medians_cannot(self):
        made = self.results(self.rivals({"a": 1, "b": 1.03, "c": 0.97, "d": 1}))
        rows = self.ratios(made)
        for row, truth in zip(rows, (1.03, 0.97, 1), strict=True):
            self.holds(row, truth, 0.015)
        self.assertRegex(" / ".join(row["verdict"] for row in rows), r"^faster / slower / the same within [01]\.\d%$")
        text = self.spanlab("report", made).stdout
        self.assertRegex(text, r"^On pairs with 2 threads, b has 1\.0[23]\d \[.*\] times the throughput of a \(faster\)\.\n")
        self.assertRegex(text, r"\n  b +\| +-+o-+ .*\n  c +-+o-+ +\|")
        self.assertNotRegex(text, r"peak MiB|p99|marked|apart|  -\n")
        page = self.spanlab("report", made, "-f", "html").stdout
        self.assertTrue(page.index("times the throughput of a") < page.index("throughput over that of a") < page.index("<table>"))

    def test_only_runs_of_one_folder_are_pairs(self):
        cells = self.rivals({"a": 1, "b": 1.03})
        apart = [self.results({key: value}, key[1]) for key, value in cells.items()]
        self.assertGreater(float(self.ratios(*apart)[0]["ci_high"]), 1.08)
        extra = self.results(self.rivals({"a": 1}, runs=7), "extra")
        self.holds(self.ratios(extra, self.results(cells), self.results(self.rivals({"a": 1, "b": 1.03}), "more"))[0], 1.03, 0.01)

    def test_many_comparisons_give_no_false_alarm(self):
        cells = {}
        for size in range(9, 209):
            cells.update(self.rivals({"a": 1, "b": 1}, f"pairs:min={size}", runs=10, spread=0.05))
        rows = self.ratios(self.results(cells))
        self.assertIn(sum(not float(row["ci_low"]) <= 1 <= float(row["ci_high"]) for row in rows), range(3, 21))
        self.assertEqual({row["verdict"][:15] for row in rows}, {"the same within"})
        self.assertRegex(self.spanlab("report", "made.json").stdout, r"^In the geometric mean, b has .* It is the same in 200 of 200 cells\.")

    def test_any_baseline(self):
        made = self.results(self.rivals({"a": 1, "b": 2, "c": 3}))
        (row,) = self.ratios(made, "--baseline", "b", "-a", "c")
        self.assertEqual((row["allocator"], row["baseline"]), ("c", "b"))
        self.holds(row, 1.5, 0.015)
        self.assertRegex(self.spanlab("report", made, "--baseline", "b").stdout, r" a .* 0\.(49|50)\d \[.*slower\n +2  b .* baseline")
        self.refuses("--baseline z fits nothing", "report", made, "--baseline", "z")

    def test_the_best_of_equal_peers_is_no_better_than_they_are(self):
        peers = [f"peer{number}" for number in range(12)]
        cells = {}
        for size in range(9, 69):
            cells.update(self.rivals(dict.fromkeys(["own", *peers], 1), f"pairs:min={size}", runs=9, spread=0.15))
        cells.update(self.rivals({**dict.fromkeys(["own", *peers], 1), "peer7": 2}, "larson"))
        *rows, larson = self.ratios(self.results(cells), "-a", "own", *(f"--baseline={peer}" for peer in peers))[::12]
        # The best on the same runs would be 8% ahead.
        self.assertAlmostEqual(statistics.geometric_mean(float(row["ratio"]) for row in rows), 1, delta=0.03)
        self.assertEqual((larson["allocator"], larson["baseline"]), ("own", "peer7"))

    def placed(self, workload, slowdowns):
        cells = self.rivals(dict.fromkeys(slowdowns, 1), workload)
        transfers = [(150 if run % 3 == 1 else 35) * self.noise(0.1) for run in range(30)]
        for (_, name), samples in cells.items():
            samples["throughput"] = [rate / (slowdowns[name] if ns > 70 else 1) for rate, ns in zip(samples["throughput"], transfers)]
            samples["transfer"] = transfers
        return cells

    def test_compare_takes_runs_of_one_placement(self):
        def made(close, apart):
            return self.results({("larson", "a"): {"throughput": [rate * self.noise(0.01) for rate in [1e7] * close + [2e6] * apart],
                                                   "transfer": [40] * close + [200] * apart}}, f"{close}.json")
        text = self.spanlab("compare", made(16, 4), made(4, 16)).stdout
        self.assertRegex(text, r"larson  .* the same.*\n +larson \(CPUs apart\) .* the same")
        self.assertIn("slower, but so was the machine", self.spanlab("compare", made(20, 0), made(0, 20)).stdout)

    def test_a_baseline_that_failed_is_not_left_out_in_silence(self):
        factors = {"a": 1, "b": 2, "c": 0.5}
        made = self.results({**self.rivals(factors), **self.rivals(factors, "larson")})
        results = json.loads(made.read_text())
        results["cells"][1]["error"] = "crashed"
        made.write_text(json.dumps(results))
        self.assertIn("the best of b and c (without 1 of their cells, which failed)",
                      self.spanlab("report", made, "--baseline", "b", "--baseline", "c").stdout)

    def test_extreme_ratios_keep_their_digits(self):
        cells = self.rivals({"a": 1, "b": 1.5e-4, "c": 1})
        cells["pairs", "a"]["cas_retries"], cells["pairs", "b"]["cas_retries"] = [0] * 30, [5] * 30
        made = self.results(cells)
        self.assertIn("b has 0.00015 [0.00015, 0.00015] times", self.spanlab("report", made).stdout)
        self.assertIn("b has inf times", self.spanlab("report", made, "--metric", "cas_retries").stdout)
        self.assertIn("no baseline has figures", self.spanlab("report", made, "--metric", "cas_retries", "--baseline", "c").stderr)
        self.assertTrue(self.spanlab("report", made, *(f"--baseline={name}" for name in "abc")).stdout.startswith("On pairs"))

    def test_a_cell_with_two_answers_shows_both(self):
        made = self.results({**self.placed("larson", {"a": 3, "b": 2}), **self.placed("pairs", {"a": 1, "b": 1})})
        rows = {row["workload"]: row for row in self.ratios(made)}
        self.assertEqual(set(rows), {"larson", "larson (CPUs apart)", "pairs"})
        self.holds(rows["larson"], 1, 0.02)
        self.holds(rows["larson (CPUs apart)"], 1.5, 0.03)
        self.assertEqual([(row["runs"], row["finished"]) for row in self.rows(made, "-w", "larson", "-a", "a")], [("20", "yes"), ("10", "yes")])
        self.assertRegex(self.spanlab("report", made).stdout, r"the 10 runs in which a cache line took 1\d\d ns .* in 20 others it took 3\d ns")

    def test_any_metric_gets_ratios_tables_and_figures(self):
        cells = self.rivals({"a": 1, "b": 2})
        for (_, name), samples in cells.items():
            operations = [rate / 5 for rate in samples["throughput"]]
            samples.update(operations=operations, peak_rss=[(3 if name == "a" else 6) * 2 ** 20] * 30,
                           cas_retries=[count * (4e-6 if name == "a" else 1e-6) for count in operations])
        made = self.results(cells)
        for metric, ratio, verdict, unit in (("peak_rss", 2, "higher", "MiB"), ("cas_retries", 0.25, "lower", "per million ops")):
            (row,) = self.ratios(made, metric=metric)
            self.assertAlmostEqual(float(row["ratio"]), ratio)
            self.assertEqual(row["verdict"], verdict)
            for name in ("table", "latex", "html", "svg"):
                text = self.spanlab("report", made, "--metric", metric, "-f", name).stdout
                self.assertIn(f"{ratio:.2f}", text)
                self.assertIn("bytes" if (name, unit) == ("table", "MiB") else unit, text)
                self.assertNotIn("ops/s", text)
        self.spanlab("report", made, "--metric", "cas_retries", "--panel", "ratios", "-o", "one.pdf")
        self.assertIn("cas_retries of b over that of a", (self.directory / "one.pdf.gnuplot").read_text())

    def test_results_of_version_1_give_their_old_ratios(self):
        rows = self.ratios(DATA / "results-v1.json", "-w", "alloc-kib")
        self.assertEqual([" ".join(f"{float(row[name]):.2f}" for name in ("ratio", "ci_low", "ci_high")) for row in rows],
                         ["84.68 59.69 90.27", "12.93 12.37 13.62"])

    def test_the_sample_of_version_2_gives_its_ratios(self):
        self.assertEqual(self.spanlab("report", SAMPLE, "-f", "ratios", "--metric", "throughput").stdout,
                         (DATA / "results/results-v2.ratios.csv").read_text())
