"""compare, on made results with known answers."""

import csv
import io
import json
import random

from support.cli import DATA, Case

SAMPLE = DATA / "results-v2.json"


class Gate(Case):
    def made(self, runs=10, noise=0.01, factors=None, cells=(("pairs", "mine"), ("larson", "mine")), change=None, seed=None, **levels):
        """`factors` scales metrics of the first cell, and `levels` sets one for all."""
        chance = random.Random(seed if seed is not None else len(list(self.directory.iterdir())))
        results = json.loads(SAMPLE.read_text())
        results["method"].update(runs=runs, latency_runs=0, precision=None, budget=None)
        results.update(allocators={name: {"checksum": "1"} for _, name in cells}, cells=[], recordings=None, sweeps=None)
        for place, (workload, name) in enumerate(cells):
            scales = (factors or {}) if place == 0 else {}
            samples = {metric: [level * scales.get(metric, 1) * chance.lognormvariate(0, noise) for _ in range(runs)]
                       for metric, level in {"throughput": 1e7, "peak_rss": 1e7, "lock_waits": 100, **levels}.items()}
            results["cells"].append({"workload": workload, "allocator": name, "threads": 1, "kind": "measured", "runs": runs, "samples": samples})
        if change:
            change(results)
        return self.write(f"{len(list(self.directory.iterdir()))}.json", json.dumps(results))

    def judge(self, status, old, new, *options):
        text = self.spanlab("compare", old, new, "-f", "csv", *options, status=status).stdout
        rows = list(csv.DictReader(io.StringIO(text)))
        self.assertEqual("no" in {row["passes"] for row in rows}, status == 1)
        return [(row["metric"], row["verdict"]) for row in rows if row["passes"] == "no"]

    def test_a_loss_fails_and_a_gain_passes(self):
        old = self.made()
        for metric, factor, verdict in (("throughput", 0.9, "slower"), ("throughput", 1 / 19, "slower"), ("peak_rss", 1.1, "higher"), ("peak_rss", 15, "higher")):
            self.assertEqual(self.judge(1, old, self.made(factors={metric: factor})), [(metric, verdict)])
            self.judge(0, old, self.made(factors={metric: 1 / factor}))

    def test_the_threshold_and_the_metric_choose_what_fails(self):
        old, new = self.made(), self.made(factors={"throughput": 0.8, "lock_waits": 3})
        self.judge(1, old, new, "--threshold", "15%")
        self.judge(0, old, new, "--threshold", "25%")
        self.judge(0, old, new, "--metric", "peak_rss")
        self.assertEqual(self.judge(1, old, new, "--metric", "peak_rss", "--metric", "lock_waits"), [("lock_waits", "higher")])
        self.judge(0, self.made(lock_waits=0), self.made(lock_waits=0), "--metric", "lock_waits")
        self.judge(1, self.made(lock_waits=0), new, "--metric", "lock_waits")
        self.refuses("neither results have the metric 'speed'", "compare", old, new, "--metric", "speed")
        self.refuses("such as 2%", "compare", old, new, "--threshold", "0.02")
        self.spanlab("compare", old, new, "-o", "gate.csv", status=1)
        self.assertTrue((self.directory / "gate.csv").read_text().startswith("workload,allocator,threads,kind,metric,old,new,ratio,"))

    def test_what_cannot_be_shown_fails(self):
        whole = self.made()
        for runs in (1, 3):
            for pair in ((whole, self.made(runs)), (self.made(runs), whole), (self.made(runs), self.made(runs, factors={"throughput": 1 / 19}))):
                self.assertIn("too few runs", self.judge(1, *pair)[0][1])
        self.assertIn("too few runs", self.judge(1, self.made(4, noise=2), self.made(4, noise=2))[0][1])
        fewer = self.made(cells=[("pairs", "mine")])
        self.assertIn("MISSING", self.judge(1, whole, fewer)[0][1])
        self.judge(0, fewer, whole)
        self.assertIn("lack peak_rss", self.judge(1, whole, self.made(change=lambda results: results["cells"][0]["samples"].pop("peak_rss")))[0][1])

    def test_a_simulation_is_judged_by_its_one_run(self):
        def simulated(seed):
            def change(results):
                results["method"].update(topology="core:2", order=None, seed=seed)
                for cell in results["cells"]:
                    cell["kind"] = "simulated"
            return change
        old = self.made(1, 0, change=simulated(1))
        for factors, status in (({}, 0), ({"throughput": 0.99}, 0), ({"throughput": 0.97}, 1), ({"throughput": 0.1}, 1), ({"peak_rss": 2}, 1)):
            self.judge(status, old, self.made(1, 0, factors, change=simulated(1)))
        self.assertIn("too few runs", self.judge(1, old, self.made(1, 0, change=simulated(2)))[0][1])
        self.refuses('"kind" differs', "compare", old, self.made())

    def test_noise_rarely_fails_it_however_many_cells_there_are(self):
        cells = [(f"pairs:max={size}", "mine") for size in range(300, 340)]
        failures = sum(self.passes(self.made(6, 0.1, cells=cells), self.made(6, 0.1, cells=cells)) is False for _ in range(60))
        self.assertLessEqual(failures, 3)

    def passes(self, old, new):
        try:
            return self.judge(0, old, new) == []
        except AssertionError:
            return False

    def test_a_slower_machine_excuses_only_as_much_as_it_has_slowed(self):
        old = self.made(core_pace=100)
        self.judge(0, old, self.made(factors={"throughput": 0.8}, core_pace=125))
        self.judge(1, old, self.made(factors={"throughput": 0.5}, core_pace=125))
        self.judge(1, old, self.made(factors={"throughput": 0.1}, core_pace=1000))
        self.judge(1, old, self.made(factors={"peak_rss": 1.2}, core_pace=125))
        self.judge(1, old, self.made(factors={"throughput": 0.8}, core_pace=80))

    def test_cells_are_paired_by_label_and_not_by_path(self):
        for old, new in (("lib:a/x.so,label=mine", "lib:b/y.so,label=mine"), ("lib:a/x.so", "lib:b/x.so"), ("plugin=a.so", "plugin=b.so")):
            cells = [[("pairs", name), ("pairs", "glibc")] for name in (old, new)]
            self.judge(0, self.made(cells=cells[0]), self.made(cells=cells[1]))
            self.assertEqual(self.judge(1, self.made(cells=cells[0]), self.made(cells=cells[1], factors={"throughput": 0.5})), [("throughput", "slower")])
        old = self.made(cells=[("pairs", "lib:1.so,label=a"), ("pairs", "lib:2.so,label=b")], factors={"throughput": 0.1})
        self.judge(0, old, self.made(cells=[("pairs", "lib:3.so,label=a"), ("pairs", "lib:4.so,label=b")], factors={"throughput": 0.1}))

    def test_results_that_differ_in_more_than_a_build_are_refused(self):
        old = self.made()
        for what, change in (("seconds", lambda results: results["method"].update(seconds=9)),
                             ("pin", lambda results: results["method"].update(pin="none")),
                             ("kernel", lambda results: results["machine"].update(kernel="2.6")),
                             ("hardware", lambda results: results["machine"]["hardware"].update(cpu="other")),
                             ("env:MALLOC_CONF", lambda results: results["allocators"]["mine"].update({"env:MALLOC_CONF": "x"})),
                             ("thp", lambda results: results["allocators"]["mine"].update(thp="always")),
                             ("configuration", lambda results: results["allocators"]["mine"].update(configuration="solo=off"))):
            self.refuses(f'"{what}" differs', "compare", old, self.made(change=change))
        self.refuses("other keys", "compare", self.made(cells=[("pairs", "fast,label=a")]), self.made(cells=[("pairs", "go1.8,label=a")]))
        self.judge(0, old, self.made(change=lambda results: (results["build"].update(commit="new"), results["allocators"]["mine"].update(checksum="2"))))
