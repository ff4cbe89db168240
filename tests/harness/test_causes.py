"""A failure is charged to its cause, and no signal loses a run."""

import contextlib
import glob
import json
import os
import random
import signal
import subprocess
import time
from pathlib import Path

from support.cli import BUILD, SPANLAB, Case

FAILING = """#include <signal.h>
#include <stdlib.h>
#include <unistd.h>
int main(int count, char **words)
{
    free(malloc(8));
    if (!getenv("SPANLAB_CONF") && count < 3)
        return 0;
    if (*words[1] == 'c')
        abort();
    return *words[1] == 'x' ? 3 : 0;
}
"""


def descendants(process):
    children = []
    for path in map(Path, glob.glob(f"/proc/{process}/task/*/children")):
        with contextlib.suppress(OSError):
            children += map(int, path.read_text().split())
    return children + [later for child in children for later in descendants(child)]


class Causes(Case):
    def bench(self, command, status=0, *options):
        return self.spanlab("bench", "-a", "glibc", "-a", "fast", "-t", "1", "--runs", "2", "-o", "out", *options,
                            "-w", f"program:command={command}", status=status)

    def cells(self):
        return json.loads((self.directory / "out/results.json").read_text())["cells"]

    def test_a_failure_of_any_process_fails_the_allocators_cell(self):
        self.call("cc", "-fno-builtin", self.write("p.c", FAILING), "-o", "p")
        for command, cause in (("./p crash | cat", "crashed: Aborted"), ("echo | ./p crash | cat", "crashed"), ("./p crash; true", "crashed"),
                               ("bash -c 'x=$(./p crash | cat)'", "crashed"), ("./p crash & wait", "crashed"), ("timeout 9 ./p crash | cat", "crashed"),
                               ("""perl -e 'system("./p crash"); 0'""", "crashed"), ("""awk 'BEGIN { system("./p crash") }'""", "crashed"),
                               ("./p x | cat", "status 3")):
            with self.subTest(command):
                self.bench(command, 1, "--overwrite")
                glibc, fast = self.cells()
                self.assertEqual((glibc["runs"], fast["runs"], fast.get("cause")), (2, 0, None))
                self.assertIn(cause, fast["error"])

    def test_what_a_program_does_on_glibc_too_is_no_failure(self):
        self.call("cc", "-fno-builtin", self.write("p.c", FAILING), "-o", "p")
        for command in ("yes | head -1", "./p x always | cat", "timeout 0.01 sleep 9; true", "sleep 9 & kill $!; wait",
                        """perl -e 'exit(system("./p", "crash", "always") != 6)'"""):
            with self.subTest(command):
                self.bench(command, 0, "--overwrite")

    def test_a_program_that_fails_on_glibc_too_is_tried_again(self):
        for command in ("./later", "./later | cat", "test -e later"):
            with self.subTest(command):
                self.setUp()
                self.bench(command, 1)
                self.assertEqual([cell["cause"] for cell in self.cells()], ["program"] * 2)
                self.write("later", "#!/bin/sh\n").chmod(0o755)
                self.spanlab("bench", "--resume", "-o", "out")
                self.assertEqual([(cell["runs"], cell.get("error")) for cell in self.cells()], [(2, None)] * 2)

    def test_so_is_one_that_begins_to_fail_later(self):
        self.bench("echo >> count; test $(wc -l < count) -lt 6 || test -e mended", 1, "--order", "runs")
        self.assertEqual([(cell["runs"], cell["cause"]) for cell in self.cells()], [(1, "program")] * 2)
        self.write("mended", "")
        self.spanlab("bench", "--resume", "-o", "out")

    def test_a_run_that_a_signal_or_a_stop_has_met_is_repeated(self):
        for action in ("kill -TERM $$", "kill -KILL $PPID", "sh -c 'kill -HUP $$' | cat", "(sleep 0.3; kill -CONT 0) & kill -STOP $PPID $$"):
            with self.subTest(action):
                self.write("count", "")
                done = self.bench(f"echo >> count; test $(wc -l < count) != 5 || {{ {action}; }}", 0, "--overwrite", "--order", "runs")
                self.assertIn("was repeated", done.stdout)
                self.assertEqual([cell["runs"] for cell in self.cells()], [2, 2])

    def test_a_cell_that_is_always_killed_is_left_for_resume(self):
        done = self.bench('test -z "$SPANLAB_CONF" || test -e spared || kill -KILL $$', 1)
        self.assertIn("left for --resume", done.stderr)
        self.assertEqual([(cell["runs"], cell.get("error")) for cell in self.cells()], [(2, None), (0, None)])
        self.write("spared", "")
        self.spanlab("bench", "--resume", "-o", "out")

    def test_a_kill_at_any_moment_loses_nothing(self):
        signals = [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGKILL, signal.SIGQUIT]
        handover = BUILD / "tests/handover"
        # With no gnuplot on the PATH, most moments fall among the runs.
        settings = {"env": {**os.environ, "PATH": "/nonexistent", "LANG": "C"}, "cwd": self.directory}

        def start(number, out):
            words = ["bench", "-a", "glibc", "-a", "fast", "-t", "1", "--runs", "3", "--seconds", "0.002", "-o", out, "-w", "pairs",
                     "-w", f"program:command={handover} 99 | /bin/cat", "--order", ("slices", "runs")[number // 10 % 2]]
            return words, subprocess.Popen([SPANLAB, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **settings,
                                           preexec_fn=lambda: [signal.signal(each, signal.SIG_DFL) for each in signals if each != signal.SIGKILL])

        began = time.monotonic()
        self.assertEqual(start(0, "whole")[1].wait(), 0)
        seconds = time.monotonic() - began
        cut_short = 0
        for number in range(200):
            chance = random.Random(number)
            words, bench = start(number, f"out{number}")
            time.sleep(chance.random() * min(seconds, 0.2))
            groups = [[bench.pid], descendants(bench.pid)][::(1, -1)[number // 5 % 2]]
            for group in groups:
                for process in group:
                    with contextlib.suppress(ProcessLookupError):
                        os.kill(process, signals[number % 5])
                time.sleep(chance.choice((0, 0.002, 0.02)) * (group is groups[0]))
            cut_short += bench.wait() != 0
            path = self.directory / f"out{number}/results.json"
            kept = self.rows(path.parent) if path.exists() and number % 10 == 0 else []
            self.spanlab(*(["bench", "-o", path.parent] if path.exists() else words), "--resume", env=settings["env"])
            cells = json.loads(path.read_text())["cells"]
            self.assertEqual([(cell["runs"], cell["sampled_runs"], cell.get("error")) for cell in cells],
                             [(3, 1, None)] * 2 + [(3, 0, None)] * 2, number)
            for row in kept:
                self.assertIn(float(row["ci_low"]), [value for each in cells for value in each["samples"]["throughput"]])
        self.assertGreater(cut_short, 50)
