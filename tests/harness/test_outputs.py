"""One set of rules for every command that writes a file."""

import json
import os
import re
import resource
import shutil
import signal
import stat
import subprocess
import time
from typing import NamedTuple

from support.cli import BUILD, DATA, QUICK, SPANLAB, Case

RESULTS, RECORDING, COSTS = DATA / "results-v1.json", DATA / "recording-v1.rec", DATA / "costs-v3.json"
SHORT = ["-t", "1", *QUICK, "--latency-runs", "0"]
PAIRS = ["-a", "fast", "-w", "pairs", *SHORT]


class Writer(NamedTuple):
    words: list
    named: str = ""     # the file that -o names; without one it writes into the folder `out`
    beside: tuple = ()  # what else it writes
    is_data: bool = False

    def files(self):
        return [self.named] * bool(self.named) + list(self.beside)


FOLDER = ("out/results.json", "out/report.html")
WRITERS = {
    "report": Writer(["report", RESULTS, "-o", "x.csv"], "x.csv"),
    "report, a figure": Writer(["report", RESULTS, "-o", "x.svg"], "x.svg", ("x.svg.csv", "x.svg.gnuplot")),
    "report, no -o": Writer(["report", RESULTS, "--panel", "ratios"], "", ("report.pdf", "report.pdf.csv", "report.pdf.gnuplot")),
    "report, into a folder": Writer(["report", RESULTS, "-f", "latex", "-o", "."], "", ("report.tex",)),
    "compare": Writer(["compare", RESULTS, RESULTS, "-o", "x.csv"], "x.csv"),
    "heap": Writer(["heap", "-w", "pairs", "--calls", "999", "-o", "x.svg"], "x.svg", ("x.svg.csv", "x.svg.gnuplot")),
    "heap, no -o": Writer(["heap", "-w", "pairs", "--calls", "999"], "", ("heap.svg", "heap.svg.csv")),
    "pace": Writer(["pace", "--phase", "cycles=3", "-o", "x.svg"], "x.svg", ("x.svg.csv", "x.svg.gnuplot")),
    "classes": Writer(["classes", RECORDING, "-o", "x.csv"], "x.csv"),
    "calibrate": Writer(["calibrate", "-o", "x.json"], "x.json", is_data=True),
    "record": Writer(["record", "-o", "x.rec", "--", BUILD / "tests/handover", 2000], "x.rec", is_data=True),
    "bench": Writer(["bench", *PAIRS, "--sweep", "solo=on,off", "-o", "out", "--", "ls", "-l", "/usr/bin"], "",
                    (*FOLDER, "out/sweep.svg", "out/program-2.stdout", "out/program-2.stderr"), True),
    "bench, a trace": Writer(["bench", "-a", "fast", "-w", "gc-tiny", *SHORT, "--trace", "x.json"], "x.json"),
    "replay": Writer(["replay", "-a", "fast", *QUICK, RECORDING, "-o", "out"], "", FOLDER, True),
    "simulate": Writer(["simulate", "-a", "fast", "-w", "pairs", "-t", "1", "--seconds", "0.001", "-o", "out"], "", FOLDER, True),
    "why": Writer(["why", "-a", "glibc", *PAIRS, "-o", "out"], "", (*FOLDER, "out/why.svg", "out/why.csv", "out/flame-1.folded"), True),
    "reproduce": Writer(["reproduce", "gogc", *SHORT, "--warm-up", "0.001", "-o", "out"], "", (*FOLDER, "out/gogc.svg", "out/gogc-1.pdf"), True),
}
SILENT = {"run", "check", "stress", "races", "explore", "progress", "pages", "list", "topology"}


def overwriting(words):
    return [words[0], "--overwrite", *words[1:]]


def for_each_writer(test):
    def run(self):
        for name, writer in WRITERS.items():
            with self.subTest(name):
                self.setUp()
                test(self, writer)
    return run


class Outputs(Case):
    def contents(self):
        return {str(path.relative_to(self.directory)): path.read_bytes() for path in self.directory.rglob("*") if path.is_file()}

    def test_the_table_has_every_command(self):
        commands = {line.split()[0] for line in self.spanlab("--help").stdout.splitlines() if line.startswith("  ")}
        self.assertEqual(commands, {writer.words[0] for writer in WRITERS.values()} | SILENT | {"build-peer"})  # it is in test_whole_mallocs.py
        for command in SILENT:
            self.assertNotIn("--output", self.spanlab("help", command).stdout)

    @for_each_writer
    def test_data_and_files_that_were_not_named_are_refused_before_any_work(self, writer):
        saved_again = json.dumps(json.loads(RESULTS.read_text()), sort_keys=True, indent=1).encode("utf-16")
        victims = [(name, b"the user's own") for name in (writer.files() if writer.is_data else writer.beside)]
        victims += [(writer.named, data) for data in (RESULTS.read_bytes(), saved_again, RECORDING.read_bytes(), COSTS.read_bytes())
                    if writer.named]
        for name, content in victims:
            path = self.write(name, content)
            self.refuses("--overwrite", *writer.words)
            self.assertEqual(self.contents(), {name: content})
            path.unlink()

    @for_each_writer
    def test_the_old_files_stay_until_the_new_are_good_and_pass_their_mode_on(self, writer):
        def little_room():
            resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))
            signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        self.spanlab(*writer.words)
        for name in writer.files():
            (self.directory / name).chmod(0o640)
        before = self.contents()
        inodes = {name: (self.directory / name).stat().st_ino for name in writer.files()}
        for name in writer.files():  # so that no inode is used again
            self.addCleanup((self.directory / name).open().close)
        self.spanlab(*overwriting(writer.words), status=128 + signal.SIGXFSZ if "record" in writer.words else 1, preexec_fn=little_room)
        self.assertEqual(self.contents(), before)
        # A figure or a table needs no --overwrite, and neither does what spanlab wrote beside it.
        self.spanlab(*(overwriting(writer.words) if writer.is_data else writer.words))
        for name in writer.files():
            status = (self.directory / name).stat()
            self.assertEqual(stat.S_IMODE(status.st_mode), 0o640, name)
            self.assertNotEqual(status.st_ino, inodes[name], name)
        self.assertEqual([name for name in self.contents() if "/." in f"/{name}"], [])

    @for_each_writer
    def test_a_place_that_another_has_claimed_is_refused(self, writer):
        first = writer.files()[0]
        words = ["bench", "-a", "fast", "-o", "out"] if first.startswith("out/") else ["record", "-o", first]
        with subprocess.Popen([SPANLAB, *words, "--", "sh", "-c", ": > began; exec sleep 100"], cwd=self.directory,
                              stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as other:
            while not (self.directory / "began").exists():
                self.assertIsNone(other.poll())
                time.sleep(0.005)
            try:
                self.refuses("is writing to", *overwriting(writer.words))
            finally:
                other.terminate()

    def test_what_the_user_has_changed_is_no_longer_spanlabs(self):
        words = WRITERS["report, no -o"].words
        for name in ("report.pdf", "report.pdf.gnuplot", "report.pdf.csv"):
            self.spanlab(*overwriting(words))
            time.sleep(0.02)
            with open(self.directory / name, "a") as file:
                file.write("set title 'mine'\n")
            before = self.contents()
            self.refuses("--overwrite", *words)
            self.assertEqual(self.contents(), before)

    def test_a_file_behind_the_standard_output_keeps_what_it_has(self):
        self.call("sh", "-c", f"{{ echo before; {SPANLAB} report {RESULTS} -f csv -o /dev/stdout; echo after; }} > log;"
                  f"{SPANLAB} report {RESULTS} -f csv -o /dev/fd/3 3>> log")
        table = self.spanlab("report", RESULTS, "-f", "csv").stdout
        self.assertEqual((self.directory / "log").read_text(), f"before\n{table}after\n{table}")
        self.refuses("no regular file", "record", "-o", "/dev/stdout", "--", "ls")

    def test_a_link_stays_a_link(self):
        (self.directory / "x.csv").symlink_to("real.csv")
        for _ in range(2):
            self.spanlab(*WRITERS["report"].words)
            self.assertTrue((self.directory / "x.csv").is_symlink())
        self.assertIn("throughput", (self.directory / "real.csv").read_text())

    def test_benches_that_start_together_get_a_folder_each(self):
        benches = [subprocess.Popen([SPANLAB, "bench", *PAIRS], cwd=self.directory, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                   for _ in range(6)]
        self.assertEqual([bench.wait() for bench in benches], [0] * 6)
        self.assertEqual(self.rows(*self.directory.iterdir())[0]["runs"], "6")

    def test_a_failure_of_gnuplot_is_a_failure(self):
        self.write("bin/gnuplot", "#!/bin/sh\nexit 1\n").chmod(0o755)
        self.spanlab("report", RESULTS, "-o", "x.html", status=1, env={"PATH": f"{self.directory}/bin"})

    def test_no_line_of_a_script_is_too_long_for_gnuplot(self):
        self.spanlab("bench", *(f"-afast,idle-ms={number}" for number in range(1, 41)), "-w", "pairs", *SHORT, "--seconds", "0.001", "-o", "out")
        for options in ([], ["--sweep", "idle-ms"]):
            self.spanlab("report", "out", *options, "-o", "x.svg")
            self.assertLess(max(map(len, (self.directory / "x.svg.gnuplot").read_text().splitlines())), 1000)


class Overwriting(Case):
    def setUp(self):
        super().setUp()
        self.spanlab("bench", *PAIRS, "-o", "out")
        (self.directory / "out/results.json").chmod(0o600)
        self.before = {path.name: path.read_bytes() for path in (self.directory / "out").iterdir()}

    def assert_old_ones_stay(self):
        self.assertEqual({name: (self.directory / "out" / name).read_bytes() for name in self.before}, self.before)

    def test_a_bench_that_gets_nowhere_leaves_no_trace(self):
        self.call("cc", "-static", self.write("p.c", "int main(void) { return 0; }"), "-o", "static")
        for status, *words in ((2, "-w", "pairs", "--", "./mistyped"), (2, "--", "./static"), (1, "-w", "program:command=./mistyped"),
                               (1, "-w", "program:command=./mistyped | cat"), (1, "--", "cat", "mistyped"), (2, "-w", "replay:file=mistyped")):
            self.spanlab("bench", "-a", "fast", *SHORT, "-o", "out", "--overwrite", *words, status=status)
            self.assert_old_ones_stay()
            self.assertEqual(sorted(os.listdir(self.directory / "out")), sorted(self.before))

    def test_the_old_results_stay_until_the_new_are_finished(self):
        script = 'echo >> count; test $(wc -l < count) != 5 || kill -KILL $(cut -d" " -f4 /proc/$PPID/stat)'
        self.spanlab("bench", "-a", "glibc", "--runs", "6", "-o", "out", "--overwrite", "--", "sh", "-c", script, status=-9)
        self.assert_old_ones_stay()
        self.assertEqual({stat.S_IMODE(path.stat().st_mode) for path in self.directory.glob("out/results.json*")}, {0o600})
        self.assertEqual([(row["allocator"], row["finished"]) for row in self.rows("out")], [("glibc", "no")])
        self.assertEqual(self.rows("out/results.json")[0]["allocator"], "fast")
        self.refuses("--resume", "bench", *PAIRS, "-o", "out")
        self.spanlab("bench", "--resume", "-o", "out")
        self.assertEqual([(row["allocator"], row["runs"]) for row in self.rows("out/results.json")], [("glibc", "6")])
        self.assertEqual([path.name for path in self.directory.glob("out/results.json*")], ["results.json"])


class Recording(Case):
    def test_journals_take_space_in_proportion_to_their_calls(self):
        self.spanlab("record", "-o", "r", "--", "sh", "-c", "for n in $(seq 50); do ls; done >/dev/null; du -sk . > size")
        self.assertLess(int((self.directory / "size").read_text().split()[0]), 50 * 128)

    def test_a_process_that_lost_calls_gets_no_recording(self):
        old = self.write("r", RECORDING.read_bytes())
        for blocks in (1, 12, 3000):
            done = self.spanlab("record", "--overwrite", "-o", "r", "--", "sh", "-c",
                                f"trap '' XFSZ; ulimit -f {blocks}; exec {BUILD}/tests/handover 200000", status=1)
            self.assertIn("incomplete", done.stderr)
            self.assertNotIn("handover:", done.stderr)
            self.assertEqual(old.read_bytes(), RECORDING.read_bytes())

    def test_a_run_that_a_signal_ended_says_so_ever_after(self):
        for how in (signal.SIGTERM, signal.SIGHUP):
            self.spanlab("record", "-o", how.name, "--", "bash", "-c", f"kill -{how.value} $PPID; while :; do :; done", status=128 + how)
            done = self.spanlab("replay", "-a", "fast", *QUICK, how.name, "-o", "out", "--overwrite")
            self.assertIn("bash (cut short)", done.stdout)
            self.assertIn("cut short", self.spanlab("classes", how.name).stderr)
        self.assertEqual(sorted(os.listdir(self.directory)), ["SIGHUP", "SIGTERM", "out"])
        shutil.copy(RECORDING, self.directory / "r")
        self.spanlab("record", "--overwrite", "-o", "r", "--", "bash", "-c", "kill -KILL $$", status=137)
        self.assertEqual((self.directory / "r").read_bytes(), RECORDING.read_bytes())

    def test_a_child_that_a_signal_ended_says_so_too(self):
        dies = "bash -c 'kill -KILL $$'"
        for number, script in enumerate((f"{dies}; ls", f"(sleep 0.05; exec {dies}) & ls")):
            told = self.spanlab("record", "-o", f"r{number}", "--", "sh", "-c", script).stderr
            self.assertIn("bash (cut short)", told)
            self.assertNotIn("ls (cut short)", told)
        cut = re.search(r"wrote (.*)\nbash \(cut short", told)[1]
        self.spanlab("replay", "-a", "fast", *QUICK, cut, "-o", "out")
        self.assertIn("cut short", self.spanlab("report", "out", "-f", "csv").stderr)

    def test_a_program_that_fails_replaces_nothing(self):
        old = self.write("r", RECORDING.read_bytes())
        for status, *words in ((127, "sh", "-c", "mistyped"), (2, "sort", "mistyped")):
            self.assertIn("stays as it was", self.spanlab("record", "--overwrite", "-o", "r", "--", *words, status=status).stderr)
            self.assertEqual(old.read_bytes(), RECORDING.read_bytes())
