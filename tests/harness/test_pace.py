"""Pacers alone on a scripted heap, and the manual's own pacer."""

import csv
import re

from support.cli import BUILD, SOURCE, Case


class Pace(Case):
    def cycles(self, *options):
        self.spanlab("pace", "--overwrite", *options)
        figures = {}
        for row in csv.DictReader((self.directory / "pace.svg.csv").read_text().splitlines()):
            self.assertEqual(row["kind"], "simulated")
            figures.setdefault(row["series"], {}).setdefault(row["panel"].split()[0], []).append(float(row["median"]))
        return figures

    def test_cons_mark_ends_at_its_goal_without_assists(self):
        (figures,) = self.cycles("-a", "go1.26", "--phase", "cycles=40,live=100M,alloc=50M,scan=1000M").values()
        # While one CPU scans 100 MiB, three allocate 15. So 115 are marked, and the goal is twice that.
        self.assertAlmostEqual(figures["Heap"][-1], 230, delta=0.5)
        self.assertAlmostEqual(figures["Trigger"][-1], 100 * 100 / 115, delta=0.3)
        self.assertAlmostEqual(figures["CPUs"][-1], 25, delta=0.3)

    def test_the_older_pacer_aims_at_30_percent_and_all_keep_a_limit(self):
        (figures,) = self.cycles("-a", "go1.15", "--phase", "cycles=60,alloc=100M").values()
        # It settles where the share would be 30% if marking ended at the goal. It ends a little sooner.
        self.assertTrue(30 <= figures["CPUs"][-1] < 34 and figures["Overshoot"][-1] == 0, figures)
        limited = self.cycles(*(f"-apacer={name},gogc=off,memory-limit=100M" for name in ("step", "proportional", "cons-mark")),
                              "--phase", "alloc=1G")
        self.assertEqual(len(limited), 3)
        for figures in limited.values():
            self.assertTrue(95 < max(figures["Heap"][:20]) < 101, figures["Heap"])

    def test_the_manuals_pacer_is_plotted_beside_the_others(self):
        source = re.search(r"```c\n(.*?)```", (SOURCE / "docs/pacers-and-markers.md").read_text(), re.S)[1]
        (self.directory / "halfway.c").write_text(source)
        self.call("cc", "-O2", "-shared", "-fPIC", f"-I{SOURCE}/core/include", "halfway.c", "-o", "halfway.so")
        self.spanlab("check", "--only", "pacer", "-a", "plugin=./halfway.so")
        figures = self.cycles("-a", "plugin=./halfway.so")
        self.assertEqual(list(figures), ["pacer=step", "pacer=proportional", "pacer=cons-mark", "plugin=./halfway.so"])
        self.assertEqual({round(share) for share in figures["plugin=./halfway.so"]["Trigger"]}, {50})
        self.assertIn("halfway", (self.directory / "pace.svg").read_text())
        self.spanlab("stress", "--collected", "--seconds", "0.2", "-a", "plugin=./halfway.so")
        self.spanlab("simulate", "-a", "plugin=./halfway.c", "-w", "gc-trees:depth=8,deepest=6", "-t", "2", "--seconds", "0.002",
                     "--no-band", "-o", "out")

    def test_the_manuals_marker_keeps_the_contract(self):
        self.write("mine.c", re.findall(r"```c\n(.*?)```", (SOURCE / "docs/pacers-and-markers.md").read_text(), re.S)[1])
        self.call("cc", "-O2", "-shared", "-fPIC", f"-I{SOURCE}/core/include", "mine.c", "-o", "mine.so")
        self.assertIn("ok     marker mine", self.spanlab("check", "--only", "marker", "--seconds", "0.1", "-a", "plugin=./mine.so").stdout)

    def test_the_core_clamps_absurd_answers(self):
        for plan, deadline in (("0, 0", "0, 0"), ("-1, 0", "-1, -1"), ("0, -1", "-1, 1")):
            self.write("absurd.c", f"""#include <spanlab/plugin.h>
                static struct sl_plan plan(const struct sl_pacer_view *heap) {{ return (struct sl_plan){{{plan}}}; }}
                static struct sl_deadline due(const struct sl_progress *cycle) {{ return (struct sl_deadline){{{deadline}}}; }}
                static const struct sl_pacer_ops ops = {{"absurd", "-", .plan = plan, .deadline = due}};
                SL_PLUGIN(.pacers = {{&ops}});""")
            self.call("cc", "-shared", "-fPIC", f"-I{SOURCE}/core/include", "absurd.c", "-o", "absurd.so")
            self.assertIn("1000 of 1000000", self.call(BUILD / "tests/collected_list", "plugin=./absurd.so,memory-limit=32M").stdout)

    def test_refusals(self):
        self.refuses("unknown key 'size'", "pace", "--phase", "size=1")
        self.refuses("live takes a number", "pace", "--phase", "live=1.5G")
        self.refuses("at most 10000 cycles", "pace", "--phase", "cycles=10000", "--phase", "live=1M")
        self.refuses("add memory-limit=", "pace", "-a", "gogc=off")
        self.refuses("has no effect", "pace", "-a", "marker=green-tea")
        self.refuses("only spanlab's configurations", "pace", "-a", "go")
        self.assertEqual(list(self.directory.iterdir()), [])
