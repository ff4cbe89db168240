"""Results on disk: those of earlier releases, the journal of a bench that goes on, and the largest."""

import json
import resource

from support.cli import DATA, QUICK, Case

SAMPLE = DATA / "results-v1.json"
# A program that notes the state of the results, and kills bench when the notes have that many lines.
WATCHER = """stat -c '%i %s' out/results.json >> files || echo none >> files; cat out/results.json.journal 2>/dev/null | wc -c >> journal
test $(wc -l < files) != $1 || kill -KILL $(cut -d' ' -f4 /proc/$PPID/stat)"""


class Releases(Case):
    def test_each_sample_gives_the_csv_that_its_release_gave(self):
        for results in (SAMPLE, DATA / "results-v2.json", *DATA.glob("results/*.json")):
            self.assertEqual(self.spanlab("report", results, "-f", "csv").stdout,
                             (DATA / "results" / f"{results.stem}.csv").read_text())
        self.assertEqual(self.spanlab("report", DATA / "results/measured.json", "-f", "runs", "--metric", "throughput").stdout,
                         (DATA / "results/measured.runs.csv").read_text())

    def changed(self, change):
        results = json.loads(SAMPLE.read_text())
        change(results)
        return self.write("changed.json", json.dumps(results))

    def test_a_metric_of_the_users_own_keeps_its_unit(self):
        def add(results):
            results["units"]["joules"] = "J"
            results["cells"][0]["samples"]["joules"] = [3, 5, 4]
        self.assertEqual([(row["median"], row["unit"]) for row in self.rows(self.changed(add), metric="joules")], [("4", "J")])

    def test_a_file_that_went_through_a_data_frame_reads_the_same(self):
        def add_nulls(results):
            results.update(notes=None, sweeps=None)
            results["cells"] = [{**cell, "error": None, "caveat": None, "threads": float(cell["threads"])} for cell in results["cells"]]
        self.assertEqual(self.rows(self.changed(add_nulls), metric=None), self.rows(SAMPLE, metric=None))
        rescaled = self.changed(lambda results: results["units"].update(peak_rss="MiB"))
        self.assertEqual({row["unit"] for row in self.rows(rescaled, metric="peak_rss")}, {"MiB"})

    def test_a_member_of_the_wrong_type_is_named(self):
        for message, change in (
                ("runs must be a whole number", lambda results: results["method"].update(runs="6")),
                ("kernel must be a text", lambda results: results["machine"].update(kernel=6)),
                ("cell 1: oversubscribed must be true or false", lambda results: results["cells"][0].update(oversubscribed=0)),
                ("cell 1: a moment must have 3", lambda results: results["cells"][0].update(timeline=[[1, 2]])),
                ("cell 9: an earlier cell has the same", lambda results: results["cells"].append(results["cells"][0])),
                ("glibc: env:X must be a text", lambda results: results["allocators"]["glibc"].update({"env:X": 1}))):
            self.refuses(message, "report", self.changed(change))


class Journal(Case):
    def bench(self, runs, killed_at=0):
        self.spanlab("bench", "-a", "glibc", "-t", "1", "--runs", runs, "-o", "out", "--", "sh", "-c", WATCHER, "-", killed_at,
                     status=-9 if killed_at else 0)
        return self.directory / "out/results.json.journal"

    def runs(self):
        return sum(int(row["runs"]) for row in self.rows("out"))

    def test_a_run_is_saved_by_one_line_however_many_came_before(self):
        journal = self.bench(30)
        # The file is written with no run, and with 1, 2, 4, 8 and 16.
        self.assertEqual(len(set((self.directory / "files").read_text().splitlines()[1:])), 6)
        sizes = [int(size) for size in (self.directory / "journal").read_text().split()][2 + 16:]
        steps = [after - before for before, after in zip(sizes, sizes[1:])]
        self.assertTrue(len(steps) == 13 and 0 < max(steps) < 1.3 * min(steps), steps)
        self.assertFalse(journal.exists())
        self.assertEqual(json.loads((self.directory / "out/results.json").read_text())["cells"][0]["runs"], 30)

    def test_a_kill_loses_only_the_run_that_it_meets(self):
        # Two runs that are not timed come first.
        journal = self.bench(8, killed_at=2 + 8)
        whole = journal.read_text()
        self.assertEqual(self.runs(), 7)
        (self.directory / "link.json").symlink_to("out/results.json")
        self.assertEqual(self.rows("link.json"), self.rows("out"))
        self.refuses("--resume", "bench", "-a", "glibc", "-w", "pairs", "-o", "out")
        self.refuses("not written over", "report", "out", "-f", "csv", "-o", journal)
        for cut in (1, 40):
            journal.write_text(whole[:-cut])
            self.assertEqual(self.runs(), 6)
        journal.write_text(whole[1:])
        self.refuses("results.json.journal: line 1: not valid JSON", "report", "out")
        journal.write_text(whole.split("\n", 1)[1])
        self.refuses("lacks this cell, or its earlier runs", "report", "out")
        journal.write_text(whole[:-40])
        self.spanlab("bench", "--resume", "-o", "out")
        self.assertEqual(self.runs(), 8)

        # As if a kill came between writing the file and removing its journal.
        journal.write_text(whole)
        self.assertEqual(self.runs(), 8)
        self.spanlab("bench", "-a", "fast", "-w", "pairs", "-t", "1", *QUICK, "-o", "out", "--overwrite")
        journal.write_text(whole)
        self.assertEqual(self.runs(), 1)


def limits():
    """Far more than a report needs, and far less than one whose cost grows with the square."""
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


class Largest(Case):
    def results(self, name, identities, runs):
        results = json.loads(SAMPLE.read_text())
        keys = results["allocators"]["go1.15"]["configuration"]
        results.update(id=name, cells=[], allocators={})
        results["method"].update(runs=runs, latency_runs=0)
        for index, (workload, allocator, threads) in enumerate(identities):
            results["allocators"][allocator] = {"configuration": keys.replace("idle-ms=1000", allocator[7:])}
            results["cells"].append({"workload": workload, "allocator": allocator, "threads": threads, "kind": "measured", "in_mean": True,
                                     "samples": {"throughput": [10 ** 6 + (index + run) * 7919 % 10007 for run in range(runs)]}})
        return self.write(name, json.dumps(results))

    def test_the_most_cells_in_any_shape(self):
        # The script of a figure is written, and gnuplot is not run.
        for shape, options in ((lambda n: ("pairs", f"go1.15,idle-ms={n}", 1), ["--sweep", "idle-ms"]),
                               (lambda n: (f"large:blocks={n // 2}", f"go1.15,idle-ms={n % 2}", 1), []),
                               (lambda n: ("pairs", f"go1.15,idle-ms={n % 5}", 1 + n // 5), []),
                               (lambda n: (f"large:blocks={n}", f"go1.15,idle-ms={n}", 1), [])):
            results = self.results("many.json", map(shape, range(20000)), 1)
            done = self.spanlab("report", results, *options, "-f", "html", env={"PATH": "/nonexistent"}, preexec_fn=limits)
            self.assertGreater(done.stdout.count("<tr"), 40000)

    def test_the_runs_of_many_folders_are_pooled(self):
        files = [self.results(f"{n}.json", [("pairs", "go1.15,idle-ms=1", 1), ("pairs", "go1.15,idle-ms=2", 1)], 1000) for n in range(100)]
        self.assertRegex(self.spanlab("report", *files, preexec_fn=limits).stdout, r"idle-ms=2 .* 1\.00 \[1\.00, 1\.00\] +the same")
