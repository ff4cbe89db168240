"""report and compare, on the stored sample of format 1 and on changed copies of it."""

import html.parser
import json
import os
import re
import shutil
import xml.dom.minidom

from support.cli import DATA, QUICK, Case, needs

SAMPLE = DATA / "results-v1.json"
HOSTILE = "=1+1 <script>document.title='x'</script> `touch pwned` @m \"; system \"touch pwned\" '\\ & {/:_^}\n!touch pwned"


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href", "xlink:href")]

    def handle_data(self, data):
        self.text += data


class Reports(Case):
    def variant(self, name, change):
        results = json.loads(SAMPLE.read_text())
        results["id"] = name
        change(results)
        return self.write(f"{name}/results.json", json.dumps(results)).parent

    def hostile(self, name=HOSTILE):
        def rename(results):
            results["allocators"][name] = results["allocators"].pop("glibc")
            results["machine"]["hardware"]["cpu"] = name
            for cell in results["cells"]:
                cell["allocator"] = cell["allocator"].replace("glibc", name)
                cell["workload"] = cell["workload"].replace("pairs", name)
        return self.variant("hostile", rename)

    def test_format_1_opens_whole(self):
        rows = self.rows(SAMPLE, metric=None)
        self.assertEqual(list(rows[0])[:10], "workload,allocator,threads,kind,metric,unit,median,ci_low,ci_high,runs".split(","))
        stored = {(cell["workload"], cell["allocator"], str(cell["threads"]), metric): sorted(values)
                  for cell in json.loads(SAMPLE.read_text())["cells"] for metric, values in cell["samples"].items()}
        self.assertEqual(len(rows), len(stored))
        for row in rows:
            values = stored[row["workload"], row["allocator"], row["threads"], row["metric"]]
            middle = (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
            for column, expected in (("median", middle), ("ci_low", values[0]), ("ci_high", values[-1])):
                self.assertAlmostEqual(float(row[column]), expected, delta=expected * 1e-9)

    def test_bad_results_are_refused(self):
        text = SAMPLE.read_text()
        self.refuses("not valid JSON", "report", self.write("cut.json", text[:900]))
        self.refuses("not a spanlab results file", "report", self.write("other.json", "[1]"))
        self.refuses("format version 3", "report", self.variant("a", lambda results: results.update(version=3)))
        self.refuses("version must be a number", "report", self.variant("v", lambda results: results.update(version="1")))
        self.refuses("cell 2", "report", self.variant("b", lambda results: results["cells"][1].pop("threads")))
        self.refuses("not a list of numbers", "report",
                     self.variant("c", lambda results: results["cells"][0]["samples"].update(throughput=["1"])))
        self.refuses("unknown format", "report", SAMPLE, "--format", "xls")
        self.assertEqual(self.rows(self.write("saved.json", text.encode("utf-16"))), self.rows(SAMPLE))

    def test_only_like_results_are_pooled(self):
        self.assertEqual({row["runs"] for row in self.rows(SAMPLE, self.variant("twin", lambda _: None))}, {"12"})
        self.assertEqual(self.rows(SAMPLE, SAMPLE), self.rows(SAMPLE))
        for change in (lambda results: results["machine"]["hardware"].update(cpu="another"),
                       lambda results: results["allocators"]["glibc"].update(version="9"),
                       lambda results: results["method"].update(pin="scatter")):
            rows = self.rows(SAMPLE, self.variant("other", change))
            self.assertEqual({(row["runs"], row["section"]) for row in rows}, {("6", "1"), ("6", "2")})

    def test_compare(self):
        def scale(factor):
            def change(results):
                samples = results["cells"][0]["samples"]
                samples["throughput"] = [value * factor for value in samples["throughput"]]
            return self.variant(f"times{factor}", change)
        self.assertIn("0 significant regression", self.spanlab("compare", SAMPLE, SAMPLE).stdout)
        self.assertRegex(self.spanlab("compare", SAMPLE, scale(0.5), status=1).stdout, r"0\.50 \[.*slower")
        self.assertIn("faster", self.spanlab("compare", SAMPLE, scale(2)).stdout)
        crashed = self.variant("crashed", lambda results: results["cells"][0].update(error="crashed"))
        self.assertIn("FAILED", self.spanlab("compare", SAMPLE, crashed, status=1).stdout)
        unfinished = self.variant("unfinished", lambda results: results["cells"][0]["samples"].clear())
        self.assertIn("no runs in the new", self.spanlab("compare", SAMPLE, unfinished, status=1).stdout)
        self.assertRegex(self.spanlab("report", crashed).stdout, r"relative to go1.15\n.*\n  glibc +incomplete")
        self.refuses("in common", "compare", SAMPLE, self.variant("none", lambda results: results["cells"].clear()))

    def test_compare_says_when_a_name_meant_two_configurations(self):
        self.assertEqual(self.spanlab("compare", SAMPLE, SAMPLE).stderr, "")
        self.spanlab("bench", "-a", "go1.15", "-w", "pairs", "-t", "1", *QUICK, "-o", "now")
        now = json.loads((self.directory / "now/results.json").read_text())["allocators"]["go1.15"]
        corrected = self.variant("corrected", lambda results: results["allocators"].update({"go1.15": now}))
        warning = self.spanlab("compare", SAMPLE, corrected).stderr
        self.assertIn("'go1.15' meant two configurations", warning)
        self.assertIn("cache was span and is mcache", warning)
        self.assertNotIn("block-slots", warning)
        rebuilt = self.variant("rebuilt", lambda results: results["allocators"]["glibc"].update(checksum="1"))
        self.assertIn("'glibc' is another build", self.spanlab("compare", SAMPLE, rebuilt).stderr)

    def test_bench_says_when_a_cell_hardly_touched_what_differs(self):
        def note(cache):
            done = self.spanlab("bench", "-a", f"go1.14,cache={cache}", "-a", f"go1.15,cache={cache}", "-w", "pairs",
                                "-w", "alloc-kib", "-w", "central", "-t", "1", *QUICK, "-o", cache)
            return " ".join(done.stdout.split())
        self.assertRegex(note("span"), r"differ only in the central, .* nothing about it: pairs at 1 thread")
        self.assertNotIn("differ only", note("mcache"))

    def test_benchstat(self):
        lines = self.spanlab("report", self.hostile(), "--format", "benchstat").stdout.splitlines()
        runs = [line for line in lines if not re.match(r"[a-z]+: ", line)]
        self.assertEqual(len(runs), 6 * len(self.rows(SAMPLE)))
        for line in runs:
            self.assertRegex(line, r"^Benchmark[A-Z_]\S*/allocator=\S+-\d+\t\d+\t[\d.]+ ns/op\t\d+ peak-RSS-B$")

    def test_figures_come_with_their_data(self):
        results = self.hostile()
        for kind, start in (("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
            self.spanlab("report", results, "-o", f"figure.{kind}")
            self.assertTrue((self.directory / f"figure.{kind}").read_bytes().startswith(start))
            self.assertIn("ci_low", (self.directory / f"figure.{kind}.csv").read_text())
        self.assertEqual(self.call("gnuplot", "figure.svg.gnuplot").stdout, (self.directory / "figure.svg").read_text())
        drawing = xml.dom.minidom.parse(str(self.directory / "figure.svg"))
        self.assertEqual(drawing.getElementsByTagName("script"), [])
        self.assertIn("Speed-up", drawing.toxml())
        self.assertFalse((self.directory / "pwned").exists())

    def test_names_stay_text(self):
        self.assertEqual(self.rows(self.hostile())[0]["allocator"], "'" + HOSTILE)
        for name in (HOSTILE, "`touch pwned`", "</text></svg><script>", "a\\"):
            done = self.spanlab("report", self.hostile(name), "--format", "html")
            page = Page(done.stdout)
            self.assertEqual(done.stderr, "")
            self.assertIn(name, page.text)
            self.assertNotIn("script", page.tags)
            self.assertEqual(page.tags.count("svg"), 3)
            self.assertFalse((self.directory / "pwned").exists())

    def test_without_gnuplot_the_tables_remain(self):
        done = self.spanlab("report", SAMPLE, "--format", "html", env={"PATH": "/nonexistent"})
        self.assertIn("cannot run gnuplot", done.stderr)
        self.assertIn("table", Page(done.stdout).tags)

    @needs("chromium")
    def test_the_page_lays_out_in_a_browser(self):
        self.spanlab("report", self.hostile("<img src=x onerror=alert(1)>"), "-o", "report.html")
        self.assertTrue(all(link.startswith("#") for link in Page((self.directory / "report.html").read_text()).links))
        self.write("probe.html", """<iframe src=report.html width=1100 height=800 onload="
            const page = this.contentDocument, root = page.documentElement;
            const inside = (text, box) => text.left >= box.left - 1 && text.right <= box.right + 1 && text.bottom <= box.bottom + 1;
            document.body.textContent = JSON.stringify({
                first: page.querySelector('h2').textContent, images: page.images.length,
                overflow: root.scrollWidth > root.clientWidth,
                plots: [...page.querySelectorAll('svg')].map(plot => [plot.getBoundingClientRect().height > 300,
                    [...plot.querySelectorAll('text')].every(text => inside(text.getBoundingClientRect(), plot.getBoundingClientRect()))]),
            })"></iframe>""")
        done = self.call(
            "chromium", "--headless", "--disable-gpu", "--no-first-run",
            "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
            "--allow-file-access-from-files", *(["--no-sandbox"] if os.geteuid() == 0 else []),
            f"--user-data-dir={self.directory}/profile", "--dump-dom", (self.directory / "probe.html").as_uri())
        seen = json.loads(Page(done.stdout).text)
        self.assertTrue(seen.pop("first").startswith("Geometric mean"))
        self.assertEqual(seen, {"images": 0, "overflow": False, "plots": [[False, True], [True, True], [True, True]]})
