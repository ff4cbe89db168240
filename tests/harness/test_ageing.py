"""Memory over time: the workload `ageing`, its metrics, and the figures made of them."""

import csv
import json
from pathlib import Path

from support.cli import SOURCE, Case

BRIEFLY = "ageing:hours=1,job-minutes=2"
HUGE_PAGES = Path("/sys/kernel/mm/transparent_hugepage/enabled")


class Ageing(Case):
    def cells(self):
        return {cell["allocator"]: cell for cell in json.loads((self.directory / "out/results.json").read_text())["cells"]}

    def test_a_plugins_policy_sees_the_simulated_time_and_is_on_the_curve(self):
        self.call("cc", "-shared", "-fPIC", f"-I{SOURCE}/core/include", SOURCE / "examples/half_life.c", "-o", "life.so")
        self.spanlab("bench", "-a", "plugin=life.so,huge-pages=off", "-w", BRIEFLY, "-t", "1", "--runs", "1",
                     "--sweep", "half-life.ms=2000,60000,3600000", "-o", "out")
        means = []
        for cell in self.cells().values():
            (mean,) = cell["samples"]["mean_rss"]
            means.append(mean)
            resident = [1024 * moment[1] for moment in cell["timeline"]]
            self.assertAlmostEqual(mean / (sum(resident) / len(resident)), 1, delta=0.1)
            self.assertAlmostEqual(cell["timeline"][-1][0] / 3.6e9, 1, delta=0.05)
            self.assertEqual(cell["samples"]["huge_page_coverage"], [0])
        # The jobs take 64 MiB for a fifth of the time, and the longest half-life keeps that.
        self.assertEqual(means, sorted(means))
        self.assertGreater(means[-1] - means[0], 20 << 20)
        self.spanlab("report", "out", "--panel", "trade-off", "-o", "one.svg")
        self.assertIn(">mean MiB<", (self.directory / "one.svg").read_text())

    def test_huge_pages_are_counted(self):
        if not HUGE_PAGES.exists() or "[never]" in HUGE_PAGES.read_text():
            self.skipTest("the kernel gives no huge pages")
        self.spanlab("bench", "-a", "huge-pages=always", "-w", BRIEFLY, "-t", "1", "--runs", "1", "-o", "out")
        (cell,) = self.cells().values()
        self.assertTrue(10 < cell["samples"]["huge_page_coverage"][0] <= 100, cell["samples"])

    def test_the_experiment_draws_rss_over_live_bytes(self):
        self.spanlab("reproduce", "fragmentation", "-w", "ageing:hours=1,bytes=16M", "-o", "out")
        points = [float(point["median"]) for point in csv.DictReader((self.directory / "out/fragmentation.csv").read_text().splitlines())
                  if (point["panel"], point["series"]) == ("RSS over live bytes", "fast")]
        self.assertEqual(len(points), len(self.cells()["fast"]["timeline"]))
        for point, moment in zip(points, self.cells()["fast"]["timeline"]):
            self.assertAlmostEqual(point / (moment[1] / moment[2]), 1, 3)
