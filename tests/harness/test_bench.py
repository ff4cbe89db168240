"""bench: what it measures, and what it does when an allocator, a program or bench itself fails."""

import csv
import io
import json
import os
import signal
import subprocess
import time

from support.cli import BUILD, QUICK, SPANLAB, Case, faulty, needs


def cells_of(rows):
    return sorted((row["workload"], row["allocator"], row["threads"], row["runs"]) for row in rows)


class Measuring(Case):
    def results(self, name="out"):
        return json.loads((self.directory / name / "results.json").read_text())

    def test_every_workload_runs_and_the_report_opens_with_its_answer(self):
        done = self.spanlab("bench", "-a", "glibc", "-a", "go1.15", "-w", "large:max=1M", "-w", "all",
                            "-w", "central", "-w", "page-heap", "-t", "3", *QUICK, "-o", "out")
        self.assertTrue(done.stdout.startswith("In the geometric mean, go1.15 has"), done.stdout[:200])
        self.assertIn("Geometric mean of 16 workloads", done.stdout)
        self.assertIn("with an allocator that does nothing", done.stdout)
        self.assertIn("too few runs to tell", done.stdout)
        self.assertIn("does not run on glibc", done.stderr)
        self.assertNotIn("\r", done.stderr)
        rows = self.rows("out")
        self.assertEqual(len(rows), 2 * 16 + 2)
        self.assertTrue(all(float(row["median"]) > 0 and row["kind"] == "measured" for row in rows))

    def test_idle_threads_show_what_slow_start_saves(self):
        self.spanlab("bench", "-a", "fast", "-a", "slow-start=off", "-w", "idle-threads", "-w", "streams", "-t", "1", *QUICK, "--warm-up", "0.5", "-o", "out")
        peaks = [float(row["median"]) for row in self.rows("out", metric="peak_rss") if row["workload"] == "idle-threads"]
        self.assertGreater(peaks[1], 2 * peaks[0])
        self.assertTrue(all(float(row["median"]) > 0 for row in self.rows("out")))

    @needs("jemalloc")
    def test_results_hold_the_metrics_and_the_provenance(self):
        self.spanlab("bench", "-a", "go1.15", "-a", "jemalloc", "-w", "alloc-kib", "-t", "1", "--seed", "9",
                     "--seconds", "0.05", "--runs", "2", "-o", "out")
        median = {row["metric"]: float(row["median"]) for row in self.rows("out", metric=None)
                  if row["allocator"] == "go1.15"}
        self.assertLessEqual({"peak_rss", "minor_faults", "voluntary_switches", "lock_waits", "cas_retries"}, set(median))
        self.assertTrue(0 < median["latency_p50"] <= median["latency_p99"] <= median["latency_p99.9"] <= median["latency_max"])
        results = self.results()
        self.assertEqual(results["method"]["seed"], 9)
        self.assertIn("central=spanset", results["allocators"]["go1.15"]["configuration"])
        self.assertRegex(results["allocators"]["jemalloc"]["version"], r"^\d\.\d")
        self.assertEqual(results["machine"]["kernel"], os.uname().release)
        self.assertGreater(len(results["cells"][0]["timeline"]), 1)

    def test_alloc_kib_sends_every_span_through_the_central_and_the_page_heap(self):
        self.spanlab("bench", "-a", "go1.15", "-w", "alloc-kib:batch=1024", "-t", "1", "--runs", "1", "-o", "out")
        median = {row["metric"]: float(row["median"]) for row in self.rows("out", metric=None)}
        spans = median["operations"] / 16
        self.assertGreater(median["central_pushes"], 0.9 * spans)
        self.assertGreater(median["page_heap_calls"], 0.9 * spans)

    def test_the_affinity_mask_is_respected(self):
        cpu = max(os.sched_getaffinity(0))
        self.call("taskset", "-c", cpu, SPANLAB, "bench", "-a", "fast", "-t", "1,2", *QUICK, "-o", "out",
                  "--", "grep", "Cpus_allowed_list", "/proc/self/status")
        self.assertEqual([row["oversubscribed"] for row in self.rows("out")], ["no", "yes"])
        self.assertEqual((self.directory / "out/program-1.stdout").read_text().split()[1], str(cpu))

    def test_shards_keep_allocators_together_and_merge_to_the_whole(self):
        sweep = ["bench", "-a", "glibc", "-a", "fast", "-w", "pairs", "-w", "central", "-t", "1-2", *QUICK]
        self.spanlab(*sweep, "-o", "whole")
        for shard in "12345":
            self.spanlab(*sweep, "--shard", f"{shard}/5", "-o", shard)
        self.assertEqual({row["allocator"] for row in self.rows("2")}, {"glibc", "fast"})
        self.assertEqual(cells_of(self.rows(*"12345")), cells_of(self.rows("whole")))
        self.assertIn("without the shards 2/5 5/5", self.spanlab("report", *"134").stdout)

    def test_a_terminal_gets_a_bar(self):
        leader, follower = os.openpty()
        subprocess.run([SPANLAB, "bench", "-a", "glibc", "-w", "pairs", *QUICK], cwd=self.directory,
                       stdout=subprocess.DEVNULL, stderr=follower, check=True)
        self.assertRegex(os.read(leader, 9999).decode(), r"\r.*\[[# ]+\] \d+%, \d+:\d\d left")


class Failing(Case):
    def test_a_library_that_is_no_malloc_is_refused(self):
        for library in (BUILD / "spanlab-serving-check.so", self.write("text.so", "not a library")):
            self.refuses("does not serve malloc", "bench", "-a", "glibc", "-a", f"lib:{library}", "-o", "out")
            self.refuses("does not serve malloc", "run", "-a", f"lib:{library}", "true")
        self.assertFalse((self.directory / "out").exists())

    def test_a_faulty_allocator_fails_its_cells_alone(self):
        for fault, cause in [("crash", "crashed: Segmentation"), ("hang", "hung"), ("quit", "exited early"),
                             ("overlap", "damaged data"), ("late_overlap", "damaged data")]:
            done = self.spanlab("bench", "-a", faulty(fault), "-a", "glibc", "-w", "threadtest", "-t", "1",
                                "--runs", "2", "--timeout", "3", "-o", fault, status=1)
            self.assertIn(f"FAILED: {cause}", done.stdout)
            self.assertEqual(cells_of(self.rows(fault)), [("threadtest", "glibc", "1", "2")])
            self.assertIn(cause, self.rows(fault, metric="failed")[0]["error"])

    def rates(self):
        done = self.spanlab("report", "out", "-f", "runs", "-a", "glibc")
        return [float(row["value"]) for row in csv.DictReader(io.StringIO(done.stdout)) if row["metric"] == "throughput"]

    def start_and_stop(self, how):
        options = ["-a", "glibc", "-a", "fast", "-w", "pairs", "-t", "1", "--runs", "6", "--seconds", "0.1"]
        bench = subprocess.Popen([SPANLAB, "bench", *options, "-o", "out"], cwd=self.directory,
                                 stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        path = self.directory / "out/results.json"
        while not path.exists() or len(self.rates()) < 2:
            self.assertIsNone(bench.poll())
            time.sleep(0.01)
        self.refuses("another bench", "bench", "--resume", "-o", "out")
        bench.send_signal(how)
        self.assertEqual(bench.wait(), -how if how == signal.SIGKILL else 1)
        return options, path, self.rates()

    def test_a_killed_bench_resumes(self):
        options, path, before = self.start_and_stop(signal.SIGKILL)
        self.assertLess(len(before), 6)
        self.refuses("--resume", "bench", *options, "-o", "out")
        self.refuses('"method" differs', "bench", *options, "--seed", "2", "-o", "out", "--resume")
        self.refuses("workloads or thread counts differ", "bench", *options, "-t", "2", "-o", "out", "--resume")
        self.spanlab("bench", *options, "-o", "out", "--resume")
        self.assertEqual(json.loads(path.read_text())["cells"][0]["samples"]["throughput"][:len(before)], before)
        self.assertEqual([row["runs"] for row in self.rows("out")], ["6", "6"])

    def test_an_interrupted_bench_resumes_without_its_options(self):
        self.start_and_stop(signal.SIGINT)
        self.assertEqual(self.rows("out", metric="failed"), [])
        self.spanlab("bench", "--resume", "-o", "out")
        self.assertEqual([row["runs"] for row in self.rows("out")], ["6", "6"])

    def test_earlier_results_stay(self):
        for _ in range(2):
            self.spanlab("bench", "-a", "glibc", "-w", "pairs", "-t", "1", *QUICK)
        self.assertEqual(self.rows("spanlab-results", "spanlab-results-2")[0]["runs"], "2")
        self.spanlab("bench", "-a", "fast", "-w", "pairs", "-t", "1", *QUICK, "-o", "spanlab-results", "--overwrite")
        self.assertEqual([row["allocator"] for row in self.rows("spanlab-results")], ["fast"])


class Programs(Case):
    def bench(self, *program, **options):
        return self.spanlab("bench", "-a", "glibc", "-a", "go1.15", "--runs", "2", "-o", "out", "--overwrite",
                            "--", *program, **options)

    def test_a_program_is_measured_and_its_output_kept(self):
        self.bench("sort", "-r", self.write("in", "a\nb\n"))
        self.assertEqual([(row["unit"], row["runs"]) for row in self.rows("out")], [("runs/s", "2")] * 2)
        self.assertEqual((self.directory / "out/program-1.stdout").read_text(), "b\na\n")

    def test_output_that_depends_on_the_allocator_fails(self):
        self.assertIn("the output differs", self.bench("sh", "-c", "echo $SPANLAB_CONF", status=1).stdout)

    def test_output_is_compared_for_each_thread_count(self):
        done = self.spanlab("bench", "-a", "glibc", "-a", "fast", "-t", "1,2", "--runs", "1", "--",
                            "sh", "-c", "echo $SPANLAB_THREADS $SPANLAB_CONF", status=1)
        self.assertEqual(done.stdout.count("the output differs"), 2)

    def test_a_longer_timeout_retries_what_hung(self):
        self.spanlab("bench", "-a", "fast", "--runs", "1", "--timeout", "0.5", "-o", "out", "--", "sleep", "0.7", status=1)
        self.spanlab("bench", "--resume", "-o", "out", "--timeout", "60")
        self.assertEqual(len(self.rows("out")), 1)

    def test_output_that_always_varies_does_not(self):
        self.assertIn("varies even on glibc", self.bench("date", "+%N").stdout)

    def test_a_failing_program_is_no_fast_time(self):
        self.assertIn("status 3; it wrote: oh", self.bench("sh", "-c", "echo oh >&2; exit 3", status=1).stdout)
        self.assertEqual(self.rows("out"), [])
        self.assertIn("cannot run", self.bench("./missing", status=2).stderr)

    def test_a_program_that_escapes_the_preload_is_refused(self):
        source = self.write("p.c", "int main(void) { return 0; }")
        self.call("cc", "-static", source, "-o", "static")
        self.assertIn("ignores LD_PRELOAD", self.bench("./static", status=2).stderr)
        self.assertIn("./static ignores LD_PRELOAD", self.bench("sh", "-c", "./static; exit", status=2).stderr)
        self.assertIn("true ignores LD_PRELOAD", self.bench("env", "-i", "true", status=2).stderr)
        self.assertIn("keeps its own malloc: ./static", self.bench("sh", "-c", "./static; sort /dev/null").stdout)
        self.call("cc", source, "-rdynamic", "-DFAULT=NONE",
                  os.path.join(os.path.dirname(__file__), "faulty_malloc.c"), "-o", "own")
        self.assertIn("malloc comes from the program", self.bench("./own", status=2).stderr)
