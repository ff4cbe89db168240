"""bench's rounds: turns in slices, where it declines them, and how many runs a cell gets."""

import array
import contextlib
import itertools
import json
import os
import signal
import subprocess
import time
from pathlib import Path

from support.cli import BUILD, QUICK, SPANLAB, Case, faulty, only_if

BUSY = BUILD / "tests/busy_program"
CLOCKED = f"lib:{BUILD}/tests/clocked_malloc.so"
TWO = ["-a", "glibc", "-a", "fast"]


class Rounds(Case):
    def bench(self, *options, **more):
        return self.spanlab("bench", "--latency-runs", "0", "-o", "out", "--overwrite", *options, **more)

    def cells(self):
        return json.loads((self.directory / "out/results.json").read_text())["cells"]

    def orders(self):
        return {cell["order"] for cell in self.cells()}

    def declines(self, reason, *options):
        done = self.bench("--runs", "1", *options)
        self.assertIn(reason, done.stderr)
        self.assertRegex(done.stdout, f"Note: .*whole runs and no slices, because .*{reason}")
        self.assertEqual(self.orders(), {"runs"})

    def log(self):
        """A descriptor that the runs inherit. They do not open it, so it counts as no shared file."""
        descriptor = os.open(self.directory / "log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND)
        self.addCleanup(os.close, descriptor)
        return descriptor


class Slices(Rounds):
    def turns(self, *options):
        """The process of each turn of the last round. The program is a grandchild, with both CPUs."""
        log = self.log()
        self.bench(*TWO, "--runs", "1", *options, "--", "sh", "-c", f"{BUSY} cpu 100 {log}; true", pass_fds=[log])
        processes = [process for process, _ in itertools.groupby(array.array("i", (self.directory / "log").read_bytes()))]
        return [process for process in processes if process in list(dict.fromkeys(processes))[-2:]]

    def test_programs_take_turns_and_never_run_at_once(self):
        # Two that ran at once would swap a thousand times.
        self.assertIn(len(self.turns()), range(4, 200))
        self.assertEqual(self.orders(), {"slices"})
        self.assertEqual(len(self.turns("--order", "runs")), 2)
        self.assertEqual(self.orders(), {"runs"})

    def test_a_programs_time_leaves_out_the_turns_of_the_others(self):
        start = time.monotonic()
        self.bench(*TWO, "-a", "go1.15", "-a", "go1.14", "--runs", "3", "--", BUSY, "cpu", "40")
        passed = time.monotonic() - start
        times = [seconds for cell in self.cells() for seconds in cell["samples"]["wall_time"]]
        self.assertTrue(len(times) == 12 and min(times) >= 0.039 and sum(times) < passed, (times, passed))
        self.assertLess(sum(cell["spent_seconds"] for cell in self.cells()), passed)

    def test_the_allocators_clock_stands_still_during_a_stop_and_the_programs_does_not(self):
        for order, subject in itertools.product(("slices", "runs"), (["-w", "pairs", "--seconds", "0.06"], ["--", BUSY, "cpu", "60", "1"])):
            log = self.log()
            self.bench("-a", CLOCKED, *TWO, "-t", "1", "--runs", "1", "--order", order, *subject,
                       pass_fds=[log], env={"LAG_DESCRIPTOR": str(log)})
            self.assertEqual((self.directory / "log").read_text(), "L" if order == "slices" else "")

    def test_a_large_heap_gets_time_to_fill_the_last_cache(self):
        # Beside a run of 1 ms, each of the ten has 25 ms that are not counted.
        self.bench(*TWO, "-w", "threadtest:objects=200000", "-t", "1", "--seconds", "0.001", "--warm-up", "0.2", "--runs", "10")
        for cell in self.cells():
            turns = [count / rate for count, rate in zip(cell["samples"]["operations"], cell["samples"]["throughput"])]
            self.assertGreater(max(turns), 0.015)

    def test_workloads_and_replays_go_in_slices(self):
        self.spanlab("record", "-o", "calls.rec", "--", "sort", "/etc/passwd")
        self.bench(*TWO, "-w", "larson", "-w", "replay:file=calls.rec", "-t", "1", "--seconds", "0.01", "--runs", "2")
        self.assertEqual([(cell["order"], cell["runs"]) for cell in self.cells()], [("slices", 2)] * 4)

    def test_an_allocator_that_fails_in_a_turn_fails_alone(self):
        source = self.write("fragile.c", """#include <signal.h>
            #include <unistd.h>
            void *__libc_malloc(size_t); void __libc_free(void *);
            static void on_continue(int number) { HARM; }
            void *malloc(size_t bytes) { signal(SIGCONT, on_continue); return __libc_malloc(bytes); }
            void free(void *block) { __libc_free(block); }""")
        for harm, cause in (("raise(SIGSEGV)", "crashed"), ("for (;;) pause()", "hung")):
            self.call("cc", "-shared", "-fPIC", f"-DHARM={harm}", source, "-o", "fragile.so")
            for subject in (["-w", "pairs", "--seconds", "0.01"], ["--", BUSY, "cpu", "30"]):
                self.bench("-a", "lib:./fragile.so", *TWO, "-t", "1", "--runs", "2", "--timeout", "2", *subject, status=1)
                self.assertIn(cause, self.cells()[0]["error"])
                self.assertEqual([(cell["runs"], cell.get("order"), cell.get("error")) for cell in self.cells()[1:]], [(2, "slices", None)] * 2)

    def test_an_allocator_that_hangs_before_its_first_operation_hangs_alone(self):
        source = self.write("stuck.c", """#include <signal.h>
            #include <unistd.h>
            void *__libc_malloc(size_t); void __libc_free(void *);
            static volatile int has_waited;
            static void on_continue(int number) { has_waited = 1; }
            void *malloc(size_t bytes) { while (has_waited) pause(); signal(SIGCONT, on_continue); return __libc_malloc(bytes); }
            void free(void *block) { __libc_free(block); }""")
        self.call("cc", "-shared", "-fPIC", source, "-o", "stuck.so")
        self.bench("-a", "lib:./stuck.so", *TWO, "-t", "1", "--runs", "2", "--timeout", "2", "-w", "pairs", "--seconds", "0.01", status=1)
        self.assertEqual([(cell["runs"], cell.get("error", "")[:4]) for cell in self.cells()], [(0, "hung"), (2, ""), (2, "")])
        # The others do not go on taking turns while it has its two seconds.
        samples = self.cells()[1]["samples"]
        self.assertLess(samples["operations"][0] / samples["throughput"][0], 1)

    def test_a_thread_that_is_scheduled_late_in_each_turn_is_no_hang(self):
        source = self.write("late.c", """#include <signal.h>
            #include <unistd.h>
            void *__libc_malloc(size_t); void __libc_free(void *);
            static _Atomic int naps;
            static void on_continue(int number) { naps = 30; }
            __attribute__((constructor)) static void begin(void) { signal(SIGCONT, on_continue); }
            void *malloc(size_t bytes) { for (; naps > 0; naps--) usleep(1000); return __libc_malloc(bytes); }
            void free(void *block) { __libc_free(block); }""")
        self.call("cc", "-shared", "-fPIC", source, "-o", "late.so")
        self.bench("-a", "lib:./late.so", "-a", "glibc", "-w", "pairs", "-t", "1", "--seconds", "0.01", "--runs", "4", "--timeout", "5")
        self.assertEqual([(cell["runs"], cell["order"]) for cell in self.cells()], [(4, "slices")] * 2)

    def test_no_stopped_process_outlives_a_killed_bench(self):
        def processes():
            """The start of the status line of each process that runs in this test's directory."""
            for path in Path("/proc").glob("[0-9]*"):
                with contextlib.suppress(OSError):
                    if os.path.samefile(path / "cwd", self.directory):
                        yield " ".join((path / "stat").read_text().split()[1:3])

        def await_until(condition):
            deadline = time.monotonic() + 60
            while not condition():
                self.assertLess(time.monotonic(), deadline, list(processes()))
        with subprocess.Popen([SPANLAB, "bench", *TWO, "--runs", "1000", "--", "sh", "-c", f"{BUSY} cpu 40; true"],
                              cwd=self.directory, stderr=subprocess.DEVNULL) as bench:
            try:
                await_until(lambda: "(busy_program) T" in processes())
            finally:
                bench.kill()
        await_until(lambda: not list(processes()))


class WholeRuns(Rounds):
    def test_what_goes_by_the_clock(self):
        self.declines("a collector paces itself", "-a", "go1.14", "-a", "go1.15", "-w", "gc-tiny", "-t", "1", *QUICK)
        self.declines("freezes go by the clock", *TWO, "-w", "freeze", "-t", "2", *QUICK)
        self.declines("has a thread of its own", "-a", "fast", "-a", "fast,scavenger=thread", "-w", "pairs", "-t", "1", *QUICK)
        self.declines("share CPUs", *TWO, "-w", "pairs", "-t", 2 * os.cpu_count(), *QUICK)
        self.declines("ahead of another" if os.cpu_count() > 1 else "share CPUs", *TWO, "-w", "producer-consumer", "-t", "2", *QUICK)
        self.declines("it sleeps", *TWO, "--", "sleep", "0.1")

    @only_if(len(os.sched_getaffinity(0)) > 1, "it needs two CPUs")
    def test_each_run_says_where_its_cpus_were(self):
        done = self.bench("-a", "fast", "-w", "pairs", "-w", "program:command=sort /dev/null", "-t", "1,2", "--runs", "3", "--seconds", "0.01")
        self.assertEqual([len(cell["samples"].get("transfer", [])) for cell in self.cells()], [0, 3, 0, 3])
        self.assertIn("transfer ns", done.stdout)

    def test_a_program_that_leaves_its_process_group(self):
        self.declines("outside its process group", *TWO, "--", "timeout", "60", BUSY, "cpu", "100")

    def test_copies_that_would_disturb_each_other(self):
        self.declines("would both write kept", *TWO, "--", "sh", "-c", "echo a > kept")
        self.declines("would both write sorted", *TWO, "--", "sort", "/etc/passwd", "-o", "sorted")
        self.declines("even on glibc it fails", *TWO, "--", "sh", "-c", f"mkdir lock && {BUSY} cpu 50 && rmdir lock || {{ sleep 0.2; rm -rf lock; exit 1; }}")

    def test_files_of_their_own_are_no_obstacle(self):
        self.bench(*TWO, "--runs", "1", "--", "sh", "-c", "echo a > own.$$; echo b > /dev/null")
        self.assertEqual(self.orders(), {"slices"})


class Stopping(Rounds):
    FAST = [*TWO, "-w", "pairs", "-t", "1", "--seconds", "0.004"]

    def test_a_cell_stops_when_it_is_precise(self):
        self.assertNotIn("budget", self.bench(*self.FAST, "--precision", "100%").stdout)
        for cell in self.cells():
            self.assertTrue(cell["ending"] == "precise" and 10 <= cell["runs"] < 200, cell["runs"])
        self.assertEqual({row["finished"] for row in self.rows("out")}, {"yes"})

    def test_a_cell_that_runs_out_of_budget_says_how_far_it_got(self):
        done = self.bench(*self.FAST, "--precision", "0.1%", "--budget", "0.15", "--warm-up", "0.011")
        self.assertRegex(done.stdout, r"out of budget (at [\d.]+%|after \d run)")
        for cell in self.cells():
            self.assertTrue(cell["ending"] == "budget" and 1 <= cell["runs"] <= 9, cell["runs"])
        before = self.cells()
        self.spanlab("bench", "--resume", "-o", "out")
        self.assertEqual(self.cells(), before)

    def test_runs_cap_a_budget(self):
        self.bench(*TWO, "-w", "pairs", "-t", "1", "--budget", "60", "--runs", "3", "--seconds", "0.01")
        self.assertEqual([cell["runs"] for cell in self.cells()], [3, 3])

    def test_the_others_go_on_without_a_baseline_that_fails(self):
        self.bench("-a", faulty("crash"), *self.FAST, "--precision", "100%", status=1)
        self.assertEqual([cell.get("ending") for cell in self.cells()], [None, "precise", "precise"])

    def test_a_cell_that_is_tried_again_catches_up(self):
        slow_at_first = ["--", "sh", "-c", 'test -e quick || test "$N" != 1 || sleep 9']
        for names in (["glibc,env:N=1", "glibc,env:N=2"], ["glibc,env:N=2", "glibc,env:N=1"]):
            self.bench("-a", names[0], "-a", names[1], "--precision", "100%", "--timeout", "1", *slow_at_first, status=1)
            self.write("quick", "")
            self.spanlab("bench", "--resume", "-o", "out", "--timeout", "60")
            self.assertTrue(all(cell["runs"] >= 13 and cell["ending"] for cell in self.cells()), self.cells())
            (self.directory / "quick").unlink()

    def test_a_killed_bench_is_unfinished_and_resumes_within_its_budget(self):
        bench = subprocess.Popen([SPANLAB, "bench", *self.FAST, "--budget", "1", "--warm-up", "0.046", "-o", "out"],
                                 cwd=self.directory, stderr=subprocess.DEVNULL)
        while not (self.directory / "out/results.json.journal").exists():
            self.assertIsNone(bench.poll())
        bench.send_signal(signal.SIGKILL)
        bench.wait()
        self.assertRegex(self.spanlab("report", "out").stdout, r"unfinished: \d+ runs so far")
        self.assertNotRegex(self.spanlab("bench", "--resume", "-o", "out").stdout, "unfinished|out of budget")
        self.assertLessEqual(max(cell["runs"] for cell in self.cells()), 19)

    def test_bad_values_are_refused(self):
        for value in ("2", "0%", "x%", "2%%", "101%", "nan%"):
            self.refuses("--precision must be from 0.1% to 100%", "bench", "--precision", value)
        self.refuses("--order must be slices or runs", "bench", "--order", "turns")
        self.refuses("--budget must be a number of seconds", "bench", "--budget", "0")
        self.refuses("are for measurements", "simulate", "--precision", "2%")
