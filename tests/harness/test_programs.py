"""Real programs under bench: their input, their own figures, and all the processes that they start."""

import csv
import io
import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

from support.cli import SPANLAB, Case

BENCH = ["bench", "-a", "glibc", "-a", "fast", "-t", "1", "--runs", "2", "--overwrite", "-o", "out"]
SLEEPER = "#!/bin/sh\necho $$ >> pids; exec sleep 60\n"
HOG = """#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
int main(int count, char **words) {
    size_t bytes = 24 << 20;
    for (int index = 0; index < 2000; index++) /* so that a walk over its mappings is dear */
        mmap(NULL, 4096, index % 2 * PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    char *block = memset(malloc(bytes), 1, bytes / 2);
    usleep(50000); /* so that it grows after the first look */
    memset(block, 1, bytes);
    for (int copies = atoi(words[1]); copies > 1; copies--)
        if (!fork()) break;
    usleep(150000);
    return block[5] != 1;
}
"""


def is_alive(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def shell(command):
    return ["-w", f"program:command={command}"]


class Processes(Case):
    def setUp(self):
        super().setUp()
        self.write("slow", SLEEPER).chmod(0o755)
        self.pids = self.write("pids", "")

    def survivors(self):
        pids = self.pids.read_text().split()
        self.assertTrue(pids)
        return [pid for pid in pids if is_alive(pid)]

    def test_a_command_that_goes_to_the_background_is_refused(self):
        for start in ("./slow &", "setsid ./slow &", "(./slow &)", "nohup ./slow >/dev/null 2>&1 &"):
            done = self.spanlab(*BENCH, *shell(f"{start}\nuntil [ -s pids ]; do sleep 0.01; done"), status=2)
            self.assertIn("running in the background", done.stderr)
            self.assertEqual(self.survivors(), [])
            self.pids.write_text("")

    def test_one_that_is_waited_for_counts_whole(self):
        self.spanlab(*BENCH, *shell("sleep 0.1 & wait"))
        for row in self.rows("out", metric="wall_time"):
            self.assertGreaterEqual(float(row["median"]), 0.1)

    def test_nothing_outlives_a_timeout(self):
        for command in ("timeout 70 ./slow", "setsid -w ./slow", "(setsid ./slow &); ./slow"):
            self.assertIn("hung", self.spanlab(*BENCH, "--timeout", "0.3", *shell(command), status=1).stdout)
            self.assertEqual(self.survivors(), [])

    def test_nothing_outlives_bench(self):
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL):
            self.pids.write_text("")
            with subprocess.Popen([SPANLAB, *BENCH, *shell("setsid -w ./slow")], cwd=self.directory,
                                  stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as bench:
                self.assertTrue(wait_for(self.pids.read_text))
                bench.send_signal(ending)
            self.assertTrue(wait_for(lambda: not self.survivors()), ending)

    def test_a_program_finds_no_terminal_to_stop_for(self):
        child, terminal = pty.fork()
        if child == 0:
            os.chdir(self.directory)
            os.execv(SPANLAB, [SPANLAB, *BENCH, "--timeout", "20", *shell("read answer < /dev/tty")])
        said = b""
        with self.assertRaises(OSError):
            while True:
                said += os.read(terminal, 4096)
        os.close(terminal)
        self.assertEqual(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), 1)
        self.assertIn(b"/dev/tty", said)
        self.assertNotIn(b"hung", said)

    def test_memory_is_that_of_all_processes_and_shared_pages_count_once(self):
        self.call("cc", "-fno-builtin", self.write("hog.c", HOG), "-o", "hog")
        for command, least, most in (("./hog 1 & ./hog 1 & ./hog 1; wait", 72, 96), ("./hog 3 | cat", 24, 40)):
            self.spanlab(*BENCH, *shell(command))
            for row in self.rows("out", metric="peak_rss"):
                self.assertTrue(least <= float(row["median"]) / 2**20 <= most, (command, row))


class Input(Case):
    def test_each_run_gets_the_input_from_its_start(self):
        self.write("lines", "a\n" * 1000)
        self.spanlab(*BENCH, "--input", "lines", "--capture", r"lines=(\d+)", "--", "wc", "-l")
        self.assertEqual([(row["ci_low"], row["ci_high"]) for row in self.rows("out", metric="lines")], [("1000", "1000")] * 2)

    def test_why_gives_it_too(self):
        self.write("lines", "a\n")
        self.spanlab("why", *BENCH[1:], "--runs", "3", "--input", "lines", "--", "grep", "-q", "a")

    def test_what_only_one_run_could_read_is_refused(self):
        with self.write("lines", "a\n").open() as lines:
            self.refuses("reads its standard input", *BENCH, "--", "wc", "-l", stdin=lines)
        self.refuses("reads its standard input", *BENCH, "--", "wc", "-l", input="a\n")
        os.mkfifo(self.directory / "fifo")
        self.refuses("fifo is a pipe", *BENCH, "--", "cat", "fifo")
        self.refuses("fifo is a pipe", *BENCH, *shell("cat <fifo"))
        self.refuses("needs a regular file", *BENCH, "--input", "fifo", "--", "cat")
        self.refuses("cannot read the --input 'none'", *BENCH, "--input", "none", "--", "cat")
        done = self.call("bash", "-c", '"$@" -- cat <(echo a)', "bash", SPANLAB, *BENCH, status=2)
        self.assertIn("is a pipe", done.stderr)

    def test_a_program_that_reads_none_leaves_it_alone(self):
        done = self.call("sh", "-c", '"$@" -- true >/dev/null; cat', "sh", SPANLAB, *BENCH, input="for the next\n")
        self.assertEqual(done.stdout, "for the next\n")


class Captures(Case):
    def test_the_last_match_becomes_a_metric_with_its_direction(self):
        script = 'import os, sys; n = 2 if os.getenv("SPANLAB_CONF") else 1\n' \
                 'print(f"rate 5\\rrate {n},234.5\\r"); print(f"p99 {n}e-1 ms", file=sys.stderr)'
        done = self.spanlab(*BENCH, "--runs", "4", "--capture", r"rate=rate ([\d,.]+)$", "--capture", r"p99:lower=p99 (\S+)",
                            "--", "sh", "-c", '"$0" -c "$1" >&2', sys.executable, script)
        self.assertEqual([row["median"] for row in self.rows("out", metric="rate")], ["1234.5", "2234.5"])
        self.assertEqual([row["median"] for row in self.rows("out", metric="p99")], ["0.1", "0.2"])
        self.assertIn("p99", done.stdout)
        for metric, best in (("rate", "fast"), ("p99", "glibc")):
            text = self.spanlab("report", "out", "--format", "ratios", "--metric", metric, "--baseline", "glibc", "--baseline", "fast").stdout
            self.assertEqual([row["baseline"] for row in csv.DictReader(io.StringIO(text))], [best])

    def test_a_run_without_the_number_fails(self):
        for output, cause in (("nothing", "nothing in the output matches"), ("rate 1,5", "'1,5' is no number")):
            self.assertIn(cause, self.spanlab(*BENCH, "--capture", r"rate=rate (\S+)", "--", "echo", output, status=1).stdout)

    def test_bad_captures_are_refused(self):
        for capture, cause in (("rate", "NAME=REGEX"), ("rate=x", "needs a group"), ("rate=(", "--capture rate:"),
                               ("throughput=(1)", "needs a new name"), ("rate:best=(1)", "NAME=REGEX")):
            self.refuses(cause, *BENCH, "--capture", capture, "--", "true")
        self.refuses("need a program", *BENCH, "--capture", "rate=(1)", "-w", "pairs")
