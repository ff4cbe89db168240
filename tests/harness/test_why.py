"""spanlab why, on planted delays. With SPANLAB_FULL, on a quiet machine, also their sizes."""

import csv
import fnmatch
import os
import re
import shutil
import statistics
import unittest
import xml.dom.minidom
from pathlib import Path

from support.cli import BUILD, SOURCE, Case, needs

FULL = bool(os.environ.get("SPANLAB_FULL"))
PROGRAM = BUILD / "tests/delayed_program"
PARANOID = Path("/proc/sys/kernel/perf_event_paranoid")
PINNED = bool(os.environ.get("SPANLAB_PINNED"))
PRIVILEGED = os.geteuid() == 0 or (PARANOID.exists() and int(PARANOID.read_text()) < 2)
SHORT = ["--runs", "1", "--seconds", "0.03"]
# For a part that has only some percent of the samples.
LONG = ["--runs", "1", "--seconds", "0.5"]
CLEARING = """
#include <stdlib.h>
#include <string.h>
void *volatile block;
int main(int count, char **arguments) {
    for (int round = 0; round < 100000; round++) {
        block = count > 1 ? calloc(1, 20000) : memset(malloc(20000), 0, 20000);
        free(block);
    }
}
"""
OPERATORS = "int *volatile block; int main() { for (int round = 0; round < 20000000; round++) delete[] (block = new int[4]); }"


def plugin(name):
    return f"go1.15,page-cache=off,plugin={BUILD}/tests/delayed-{name}.so"


def parts_of(text):
    rows = re.findall(r"^  (\S.*?) +([\d.]+) +([\d.]+) +([+-][\d.]+) +[\d.]+$", text, re.M)
    return {name: [float(figure) for figure in figures] for name, *figures in rows}


def rules(table: str) -> list[str]:
    """The names in one of the tables by which `why` finds a function's part."""
    rows = re.search(table + r"\[\] = {(.*?)};", (SOURCE / "harness/studies/why/blame.c").read_text(), re.S)[1]
    return re.findall(r'{"(.*?)",', rows)


class Rules(unittest.TestCase):
    def test_each_source_file_is_in_a_folder_with_a_part(self) -> None:
        files = [path.relative_to(SOURCE) for floor in ("core", "variants", "malloc") for path in (SOURCE / floor).rglob("*.c")]
        folders = set(rules("folders"))
        self.assertEqual([path for path in files if not folders & set(path.parts)], [])
        self.assertEqual(folders - {name for path in files for name in path.parts}, {"harness"})

    def test_each_function_that_is_named_exists(self) -> None:
        text = "".join(path.read_text() for path in (SOURCE / "core").rglob("*.[ch]"))
        defined = re.findall(r"^\w[^(\n]*?(\w+)\([^;{]*\n{", text, re.M)
        for pattern in rules("functions"):
            self.assertTrue(fnmatch.filter(defined, pattern), pattern)


@unittest.skipUnless(PINNED or PRIVILEGED, "it may not sample the kernel")
class Why(Case):
    def why(self, first, second, *options):
        text = self.spanlab("why", "-a", first, "-a", second, "-o", "out", "--overwrite", *options).stdout
        parts = parts_of(text)
        total = parts.pop("total, as measured")
        for column in range(3):
            self.assertAlmostEqual(sum(figures[column] for figures in parts.values()), total[column], delta=0.005 * max(total[:2]))
        return text, parts, total

    def find(self, where, every, allocator, part):
        log = self.directory / "delays"
        log.unlink(missing_ok=True)
        delayed = f"{allocator},env:DELAY_IN={where},env:DELAY_EVERY={every * (8 if FULL else 1)},env:DELAY_LOG={log},label=b"
        text, parts, _ = self.why(f"{allocator},label=a", delayed, "--runs", 10 if FULL else 1, "--", PROGRAM)
        # Under other tests' load, threads also wait for a CPU.
        self.assertGreater(parts[part][2], 3 * max(parts[name][2] for name in parts.keys() - {part, "other waiting"}), text)
        if FULL:
            # The first run is the checked one, and the last are sampled.
            planted = statistics.median(int(line) for line in log.read_text().split()[1:11]) / 1e6
            print(f"{where:10} in {part:18} planted {planted:6.1f} ms, found {parts[part][2]:6.1f}; without it a run takes {sum(row[0] for row in parts.values()):.1f}")
            self.assertAlmostEqual(parts[part][2], planted, delta=planted / 4, msg=text)
        return text

    def test_each_delay_lands_in_its_part(self):
        for where, every, allocator, part in (("fast path", 400, f"lib:{BUILD}/tests/delayed-malloc.so", "fast path"),
                                              ("cache", 50, plugin("cache"), "cache's slow path"),
                                              ("central", 100, plugin("central"), "central"),
                                              ("asleep", 200, plugin("central"), "central"),
                                              ("page heap", 50, plugin("pages"), "page heap"),
                                              ("kernel", 100, plugin("central"), "kernel"),
                                              ("program", 400, "go1.15", "program")):
            with self.subTest(where):
                self.find(where, every, allocator, part)

    def test_a_slow_lock_is_ranked_first_with_its_line(self):
        allocator = plugin("lock")
        text, _, _ = self.why(f"{allocator},label=a", f"{allocator},env:DELAY_IN=lock,env:DELAY_EVERY=10,label=b",
                              "-w", "alloc-kib", "-t", "1", *SHORT)
        self.assertRegex(re.search(r"^  b .*", text, re.M)[0], r"page heap +lock at core/pages/policy_heap\.c:\d+ in sl_policy_heap_")

    def test_a_peer_gets_its_symbols_and_the_figures_are_written(self):
        text, parts, _ = self.why("glibc", "go1.15,central=stack,label=<a&b>", "-w", "alloc-kib:size=200", "-t", "1", *LONG)
        self.assertEqual(list(parts), ["fast path", "slow paths", "kernel", "program", "other waiting"])
        self.assertGreater(parts["slow paths"][0], 0)
        self.assertRegex(text, r"atomic at (core|variants)/\S+:\d+ in ")
        points = list(csv.DictReader((self.directory / "out/why.csv").read_text().splitlines()))
        (point,) = (point for point in points if (point["series"], point["x"]) == ("glibc", "slow paths"))
        self.assertAlmostEqual(float(point["median"]), parts["slow paths"][0], delta=0.06)
        self.assertRegex((self.directory / "out/flame-2.folded").read_text(), r"(?m)loop_timed;.*sl_bin_refill.* \d+$")
        if PINNED or (self.directory / "out/flame-2.svg").exists():
            self.assertIn("loop_timed", xml.dom.minidom.parse(str(self.directory / "out/flame-2.svg")).toxml())

    def test_clearing_counts_for_whoever_does_it(self):
        for flags, arguments, part in (([], ["calloc"], "slow paths"), (["-fno-plt"], ["calloc"], "slow paths"),
                                       (["-s", "-no-pie", "-Wl,-z,now"], ["calloc"], "slow paths"), ([], [], "program")):
            self.call("cc", "-O2", "-fno-builtin", *flags, self.write("clearing.c", CLEARING), "-o", "clearing")
            text, parts, _ = self.why("glibc", "fast", "--runs", 1, "--", "./clearing", *arguments)
            for side in (0, 1):
                self.assertEqual(max(("fast path", "slow paths", "program"), key=lambda name: parts[name][side]), part, text)

    def test_the_clearing_of_a_collected_object_is_the_allocators(self):
        text, parts, _ = self.why("go1.15", "fast", "-w", "gc-alloc-kib:size=8K", "-t", "1", *LONG)
        for side in (0, 1):
            self.assertGreater(parts["cache's slow path"][side], parts["program"][side], text)

    def test_the_inline_write_barrier_is_the_collectors(self):
        text, _, _ = self.why("go1.15", "fast", "-w", "gc-mutate:holders=1000", "-t", "1", "--runs", "2", "--seconds", "0.15")
        self.assertNotRegex(text, r"(?m) program +sl_gc_write$")
        self.assertIn("sl_gc_write", (self.directory / "out/flame-2.folded").read_text())

    @needs("c++")
    def test_the_operators_of_cxx_count_for_the_allocator(self):
        self.call("c++", "-O2", self.write("operators.cc", OPERATORS), "-o", "operators")
        text, _, _ = self.why("glibc", "fast", "--runs", 1, "--", "./operators")
        self.assertRegex(text, r"(?m)^  glibc .* fast path +operator new")
        self.assertNotRegex(text, r"(?m) program +operator (new|delete)(\[\])?$")

    @needs("go")
    def test_go_has_an_allocator_and_idle_workers_are_no_cost(self):
        text, parts, _ = self.why("go", "go1.15", "-w", "gc-tiny", "-t", "1", *SHORT, "--warm-up", "0.01")
        self.assertGreater(parts["fast path"][0] + parts["slow paths"][0], parts["program"][0], text)
        self.assertNotRegex((self.directory / "out/flame-2.folded").read_text(), r";work;.*\[asleep\]")

    @unittest.skipUnless(PINNED or (os.geteuid() == 0 and PARANOID.exists() and int(PARANOID.read_text()) == 2), "it needs root, to give that up")
    def test_a_user_who_may_not_sample_the_kernel(self):
        self.directory.chmod(0o777)
        for name in ("spanlab", "spanlab-worker", "spanlab-clock.so", "spanlab-endings.so", "libspanlab-malloc.so"):
            shutil.copy(BUILD / name, self.directory)
        text = self.call("./spanlab", "why", "-a", "glibc", "-a", "fast", "-w", "pairs", "-t", "1", *SHORT, user=65534,
                         env={"HOME": str(self.directory)}).stdout
        self.assertIn("may not sample the kernel", text)
        self.assertGreater(parts_of(text)["fast path"][1], 0)

    def test_bad_requests_are_refused(self):
        self.refuses("two allocators", "why", "-a", "fast", "-w", "pairs")
        self.refuses("one workload", "why", "-a", "fast", "-a", "glibc", "-w", "all")
        self.refuses("one count of threads", "why", "-a", "fast", "-a", "glibc", "-w", "pairs", "-t", "1,2")
        self.refuses("does not run on glibc", "why", "-a", "fast", "-a", "glibc", "-w", "central")
        self.assertEqual(list(self.directory.iterdir()), [])

    def test_samples_that_cannot_be_placed_are_a_failure(self):
        for name in ("spanlab", "spanlab-worker", "spanlab-clock.so", "spanlab-endings.so", "libspanlab-malloc.so"):
            shutil.copy(BUILD / name, self.directory)
        self.call("strip", "libspanlab-malloc.so")
        done = self.call("./spanlab", "why", "-a", "glibc", "-a", "fast", "-w", "pairs", "-t", "1", *SHORT, status=1)
        self.assertIn("no debugging information", done.stderr)
        self.assertEqual(done.stdout, "")
