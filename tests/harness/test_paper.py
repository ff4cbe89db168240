"""Labels, figures and tables for a paper, from the stored sample of format 1."""

import copy
import csv
import html
import io
import json
import re

from support.cli import DATA, Case, needs

SAMPLE = DATA / "results-v1.json"
PAGE = r"""\documentclass[twocolumn]{article}
\usepackage[textwidth=7in,columnsep=0.33in]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
\begin{figure}\centering\includegraphics{panel.pdf}\caption{One panel.}\end{figure}
\input{tables}
Text.
\end{document}
"""


class Paper(Case):
    def named(self, *names, threads=(1, 2)):
        results = json.loads(SAMPLE.read_text())
        model = results["cells"][0]
        results["cells"] = [{**copy.deepcopy(model), "allocator": name, "threads": count} for count in threads for name in names]
        results["allocators"] = {name: {} for name in names}
        return self.write("named.json", json.dumps(results))

    def labels(self, *names, options=()):
        text = self.spanlab("report", self.named(*names), "--format", "runs", *options).stdout
        return list(dict.fromkeys(row["series"] for row in csv.DictReader(io.StringIO(text))))

    def test_a_label_is_what_differs(self):
        for names, labels in (
                (["go1.15,lock=mcs,central=mutex", "go1.15,lock=mcs,central=spanset"], ["mutex", "spanset"]),
                (["go1.14,gogc=50", "go1.15,gogc=50"], ["go1.14", "go1.15"]),
                (["fast", "fast,solo=off", "glibc,tuned=on"], ["fast", "fast solo=off", "glibc tuned"]),
                (["lib:/a/libone.so.2", "fast,prefetch=off,label=Ours"], ["one", "Ours"]),
                (["lib:/a/libone.so", "lib:/b/libone.so"], ["lib:/a/libone.so", "lib:/b/libone.so"])):
            self.assertEqual(self.labels(*names), labels)
        self.assertEqual(self.labels("fast,solo=off", "glibc", options=["--label", "fast,solo=off=a=b", "--label=glibc=C"]), ["a=b", "C"])
        self.assertEqual(self.labels("fast", "glibc,label=X", options=["-a", "glibc"]), ["X"])
        self.assertEqual(self.labels("fast", "glibc,label=X", options=["--label", "glibc=Y"]), ["fast", "Y"])
        self.refuses("fits nothing", "report", SAMPLE, "--label", "nobody=x")

    def script(self, results, *options):
        self.spanlab("report", results, *options, "-o", "figure.svg")
        return (self.directory / "figure.svg.gnuplot").read_text()

    def test_bars_for_two_thread_counts_and_lines_for_more(self):
        self.assertIn("boxxyerror", self.script(self.named("a", "b"), "--panel", "throughput"))
        lines = self.script(self.named("a", "b", threads=(1, 2, 4)), "--panel", "throughput")
        self.assertNotIn("boxxyerror", lines)
        # The two series are the same, and still none of their markers is in the other's place.
        self.assertEqual(len(set(re.findall(r"(?m)^([\d.]+) \S+ \S+ \S+$", lines))), 6)

    def test_the_axes_of_one_figure_agree(self):
        ranges = [re.search(r"set yrange .*", self.script(SAMPLE, "-w", "pairs", "--panel", panel))[0] for panel in ("memory", "timeline", "throughput")]
        self.assertEqual(ranges[0], ranges[1])
        self.assertNotEqual(ranges[0], ranges[2])

    @needs("fc-list")
    def test_a_letter_without_a_font_is_replaced(self):
        self.assertIn("no font has the letter U+10FFFD", self.spanlab("report", self.named("a\U0010fffd", "b"), "-o", "figure.png").stderr)
        self.assertIn('"a?"', (self.directory / "figure.png.gnuplot").read_text())

    @needs("pdftocairo")
    def test_each_page_of_a_pdf_begins_with_a_background(self):
        # Without one, Cairo's time is quadratic in the marks of a page: minutes for 3,000 panels.
        self.spanlab("report", SAMPLE, "-o", "figure.pdf")
        for page in (1, 2):
            drawing = self.call("pdftocairo", "-svg", "-f", page, "-l", page, "figure.pdf", "-").stdout
            first = re.search(r"<(rect|path|use) [^>]*>", drawing.split("</defs>")[1])[0]
            self.assertRegex(first, r'fill(:|=")rgb\(100%, ?100%, ?100%\)')

    def test_a_panel_must_be_one(self):
        self.refuses("several panels", "report", SAMPLE, "--panel", "throughput")
        self.refuses("no panel 'speed'", "report", SAMPLE, "--panel", "speed")
        self.refuses("--width takes", "report", SAMPLE, "--width", "3")
        self.refuses("are for svg", "report", SAMPLE, "--panel", "1", "-o", "a.tex")
        self.refuses("fits nothing", "report", SAMPLE, "-w", "larson")

    def test_a_workload_is_selected_by_its_bare_name(self):
        results = json.loads(SAMPLE.read_text())
        names = ["alloc-kib", "alloc-kib:size=64", "gc-alloc-kib", "pairs:min=16"]
        results["cells"] = [{**results["cells"][0], "workload": name} for name in names]
        path = self.write("workloads.json", json.dumps(results))
        for word, kept in (("pairs", names[3:]), ("alloc-kib", names[:2]), ("alloc-kib:size=1K", names[:1]), (names[1], names[1:2])):
            rows = csv.DictReader(io.StringIO(self.spanlab("report", path, "-w", word, "--format", "csv").stdout))
            self.assertEqual(sorted({row["workload"] for row in rows}), kept)
        self.refuses("fits nothing", "report", path, "-w", "alloc")

    def test_runs_has_every_stored_value_once(self):
        rows = list(csv.DictReader(io.StringIO(self.spanlab("report", SAMPLE, "--format", "runs").stdout)))
        self.assertEqual([(row["workload"], row["allocator"], int(row["threads"]), row["metric"], int(row["run"]), float(row["value"])) for row in rows],
                         [(cell["workload"], cell["allocator"], cell["threads"], metric, run + 1, value)
                          for cell in json.loads(SAMPLE.read_text())["cells"] for metric, values in cell["samples"].items()
                          for run, value in enumerate(values)])

    def typeset(self, results):
        self.spanlab("report", results, "-w", "pairs", "--panel", "throughput", "-o", "panel.pdf")
        self.spanlab("report", results, "-o", "tables.tex")
        self.write("page.tex", PAGE)
        log = self.call("pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "page.tex").stdout
        return log, self.call("pdftotext", "-layout", "page.pdf", "-").stdout

    @needs("pdflatex", "pdftotext")
    def test_a_two_column_page_builds(self):
        log, text = self.typeset(SAMPLE)
        self.assertNotIn("Overfull", log)
        self.assertNotIn("table*", (self.directory / "tables.tex").read_text())
        self.assertIn("Throughput (measured)", text)
        self.assertRegex(text, r"glibc +[\d.]+ \[[\d.]+, [\d.]+\] +1 ")
        words = self.call("pdftotext", "-bbox", "panel.pdf", "-").stdout
        self.assertAlmostEqual(float(re.search(r'page width="([\d.]+)"', words)[1]), 240, delta=1)
        low, high = map(float, re.search(r'yMin="([\d.]+)".*yMax="([\d.]+)">Throughput', words).groups())
        self.assertTrue(7.5 < high - low < 11, "the type is about 8 points")

    @needs("pdflatex", "pdftotext")
    def test_names_stay_text_in_latex(self):
        names = [r"\input{nothing}", "[1em]a&b%c#d$e", "*<x>|y--z", "é中\n}", "~^_`'\""]
        _, text = self.typeset(self.named(*names))
        for shown in (r"\input{nothing}", "[1em]a&b%c#d$e", "*<x>|y--z", "[U+4E2D] }"):
            self.assertIn(shown, text.split("Table 1")[1])

    @needs("pdflatex", "pdftotext")
    def test_a_label_is_unchanged_in_every_format(self):
        labels = ["run #1", "$2;3%4", "@7`1{0}\\5"]
        for options in ([], [f"--label={name}={label}" for name, label in zip("abc", labels)]):
            results = self.named(*("abc" if options else (f"fast,label={label}" for label in labels)))
            for name in ("table", "runs", "benchstat", "html", "svg", "pdf", "latex", *([] if options else ["csv"])):
                self.spanlab("report", results, *options, "-f", name, "-o", "tables.tex" if name == "latex" else "panel.pdf")
                if name == "latex":
                    self.write("page.tex", PAGE.replace("\\includegraphics{panel.pdf}", ""))
                    self.call("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page.tex")
                text = (self.call("pdftotext", "page.pdf" if name == "latex" else "panel.pdf", "-").stdout
                        if name in ("pdf", "latex") else html.unescape((self.directory / "panel.pdf").read_text()))
                # LaTeX's fonts have other shapes for the last one's signs.
                for label in labels[:2] if name == "latex" else labels:
                    self.assertIn(f">{label}<" if name in ("svg", "html") else label, text, name)
