"""spanlab heap and spanlab classes."""

import csv
import os
import re

from support.cli import BUILD, DATA, Case

SIZES = """
#include <stdlib.h>
int main(void) { for (int index = 0; index < 30000; index++) if (!malloc(index % 3 ? 1100 : 5000)) return 1; }
"""


class Heaps(Case):
    def means(self, *arguments):
        self.spanlab("heap", *arguments, "-o", "heap.png")
        return {(row["allocator"], row["class"], row["state"]): float(row["mean_bytes"])
                for row in csv.DictReader((self.directory / "heap.png.csv").read_text().splitlines())}

    def test_best_fit_and_first_fit_fill_different_holes(self):
        self.write("t", "grow 512 512\nalloc a 3\nalloc b 1\nalloc c 1\nalloc d 1\nfree a\nfree c\nalloc e 1\n")
        means = self.means("-a", "page-heap=freelist", "-a", "page-heap=radix", "--page-trace", "t")
        pictures = re.findall(r"(?s)<< END\n(.*?)END", (self.directory / "heap.png.gnuplot").read_text())
        # Rows are pages, and columns operations. 0 is live, 3 idle and 4 released.
        self.assertEqual(["".join(row[-1] for row in picture.splitlines()) for picture in pictures], ["333000", "033030"])
        self.assertEqual(pictures[1].splitlines()[0], "4 0 0 0 0 3 3 0")
        self.assertEqual(means["radix", "all", "live"], (0 + 3 + 4 + 5 + 6 + 3 + 2 + 3) / 8 * 8192)

    def test_waste_is_put_in_its_class(self):
        means = self.means("-a", "go1.15", "-w", "alloc-kib:size=900,batch=1000", "--calls", "20000")
        self.assertAlmostEqual(means["go1.15", "1024", "rounding"] / means["go1.15", "all", "live"], 124 / 1024, 3)
        self.assertAlmostEqual(means["go1.15", "1024", "spare"] / means["go1.15", "all", "spare"], 1, delta=0.02)
        self.assertEqual(means["go1.15", "896", "rounding"], 0)

    def test_snapshots_do_not_fall_in_step_with_a_cycle(self):
        # Half of the 16 blocks are live on average, and a cycle has 32 calls.
        means = self.means("-a", "go1.15", "-w", "streams", "--calls", "64000")
        self.assertAlmostEqual(means["go1.15", "all", "live"] / (8 * 40960), 1, delta=0.15)

    def test_a_proposed_table_fits_the_recording(self):
        self.call("cc", "-fno-builtin", self.write("sizes.c", SIZES), "-o", "sizes")
        self.spanlab("record", "-o", "sizes.rec", "./sizes")
        self.assertRegex(self.spanlab("classes", "sizes.rec", "-o", "classes.csv").stderr, r"up by 0\.2%; tuned does by 6\.\d%")
        means = self.means("-a", "fast", "-a", "classes=file:classes.csv,label=own", "--recording", "sizes.rec")
        self.assertAlmostEqual(means["own", "all", "live"] / means["fast", "all", "live"], (2 * 1104 + 5008) / (2 * 1280 + 5120), 2)
        for count in ("12", "14"):
            sizes = [int(line) for line in self.spanlab("classes", "--count", count, "sizes.rec", DATA / "recording-v1.rec").stdout.split()[1:]]
            self.assertLessEqual(len(sizes), int(count))
            self.assertTrue(sizes[-1] == 32768 and all(below < size <= 2 * below for below, size in zip(sizes, sizes[1:])), sizes)

    def test_an_aligned_object_counts_with_its_alignment(self):
        source = SIZES.replace("malloc(index % 3 ? 1100 : 5000)", "aligned_alloc(index % 3 ? 512 : 65536, 1100)").replace("30000", "3000")
        self.call("cc", "-fno-builtin", self.write("aligned.c", source), "-o", "aligned")
        self.spanlab("record", "-o", "aligned.rec", "./aligned")
        sizes = self.spanlab("classes", "aligned.rec").stdout.split()
        self.assertIn("1536", sizes)
        self.assertNotIn("1104", sizes)

    def test_an_input_is_never_written_over(self):
        for name, sample, *command in (("r.rec", "recording-v1.rec", "classes"), ("r.svg", "recording-v1.rec", "heap", "--recording"),
                                       ("r.txt", "results-v1.json", "report")):
            (self.directory / name).write_bytes((DATA / sample).read_bytes())
            self.refuses("would replace the input", *command, name, "-o", f"./{name}")
            self.assertEqual((self.directory / name).read_bytes(), (DATA / sample).read_bytes())

    def test_a_recording_takes_no_pipe_and_no_options_of_a_workload(self):
        os.mkfifo(self.directory / "pipe")
        self.refuses("is a pipe", "classes", "pipe")
        self.refuses("is a pipe", "heap", "--recording", "pipe")
        self.refuses("are for a workload", "heap", "--recording", DATA / "recording-v1.rec", "-t", "4")

    def test_plugins_and_old_recordings_are_drawn(self):
        means = self.means("-a", f"plugin={BUILD}/tests/aligned_fit.so,label=x", "--recording", DATA / "recording-v1.rec")
        self.assertGreater(means["x", "all", "live"], 0)

    def test_bad_requests_are_refused(self):
        for message, *arguments in (("one workload",), ("one workload", "-w", "pairs", "--recording", "r"),
                                    ("spanlab's configurations", "-a", "glibc", "-w", "pairs"), ("of the suite", "-w", "gc-trees"),
                                    (".svg, .pdf or .png", "-w", "pairs", "-o", "a.jpg"), ("nothing to draw", "--page-trace", self.write("e", "")),
                                    ("limit of a picture", "--page-trace", self.write("big", "grow 0 100000000\n"))):
            self.refuses(message, "heap", *arguments)
        self.refuses("not a spanlab recording", "classes", self.write("text", "a" * 100))
