"""`reproduce FOLDER`: what a results folder keeps, and what a stranger's folder cannot do."""

import json
import os
import re
import shutil

from support.cli import BUILD, SOURCE, Case

TABLE = "object_bytes\n16\n48\n256\n1024\n32768\n"
SIMULATE = ["simulate", "-w", "pairs", "-t", "2", "--seconds", "0.001", "--no-band"]
BENCH = ["bench", "-a", "glibc", "-t", "1", "--runs", "1", "--latency-runs", "0"]


class Folders(Case):
    def setUp(self):
        super().setUp()
        self.home = self.directory / "author/project"
        self.home.mkdir(parents=True)

    def hand_over(self, *arguments, **options):
        """Makes results in the author's folder, copies them, and deletes all else."""
        self.spanlab(arguments[0], "-o", "out", *arguments[1:], cwd=self.home, **options)
        shutil.copytree(self.home / "out", self.directory / "received", copy_function=shutil.copyfile)
        shutil.rmtree(self.directory / "author")

    def again(self, *options, **others):
        return self.spanlab("reproduce", "received", "-o", "again", *options, **others)

    def edit(self, change):
        path = self.directory / "received/results.json"
        results = json.loads(path.read_text())
        change(results)
        path.write_text(json.dumps(results))

    def plugin(self):
        self.write("author/common.h", "int mine = DEPTH;\n")
        return self.write("author/project/my plugins/mine.c", (SOURCE / "examples/hot_slot.c").read_text() + '#include "../../common.h"\n')

    def test_a_simulation_is_the_same_without_the_originals(self):
        self.plugin()
        table = self.write("author/table.csv", TABLE)
        shutil.copy(SOURCE / "harness/machine/profiles/i7-4770.json", self.home / "machine.json")
        self.hand_over(*SIMULATE, "--seed", "7", "--machine", "machine.json", "-a", "go1.15", "-a", "plugin=my plugins/mine.c",
                       "-a", f"classes=file:{table}", env={"CFLAGS": f"-DDEPTH=3 -I{self.home}"})
        self.assertNotIn(f"-I{self.home}", (self.directory / "received/results.json").read_text())
        done = self.again("--yes")
        self.assertEqual([row["median"] for row in self.rows("again")], [row["median"] for row in self.rows("received")])
        self.assertEqual(done.stdout.count("identical"), 3)
        self.assertIn("Nothing differs in spanlab", done.stdout)
        # The new folder is whole too.
        self.assertEqual(self.spanlab("reproduce", "again", "--yes").stdout.count("identical"), 3)
        self.assertIn("DIFFERS", self.again("--yes", "--overwrite", "--seconds", "0.002").stdout)

    def test_libraries_workloads_and_recordings_are_kept(self):
        self.call("cc", "-DDEPTH=1", "-shared", "-fPIC", f"-I{SOURCE}/core/include", self.plugin(), "-o", self.home / "my plugins/mine.so")
        shutil.copy(SOURCE / "examples/request_queue.c", self.home)
        shutil.copy(SOURCE / "examples/locked_heaps.c", self.home.parent)
        self.spanlab("record", "-o", self.home / "calls", "--", BUILD / "tests/handover", 500)
        self.hand_over(*BENCH, "--seconds", "0.002", "-a", "plugin=my plugins/mine.so", "-a", "source:../locked_heaps.c",
                       "-w", "plugin:request_queue.c", "-w", f"replay:file={self.home}/calls")
        self.assertEqual(sorted(path.name[17:] for path in (self.directory / "received/inputs").iterdir()),
                         ["calls", "common.h", "locked_heaps.c", "mine.c", "mine.so", "request_queue.c"])
        done = self.again("--yes")
        self.assertEqual(len(re.findall(r"baseline +baseline", done.stdout)), 2)
        self.assertIn("Nothing differs in spanlab", done.stdout)

    def test_a_programs_small_files_are_kept_and_its_private_ones_are_not(self):
        self.write("author/project/run.sh", '#!/bin/sh\ncat - "$@" data/opened; cat .env notes api-token 2>/dev/null >&2; true\n').chmod(0o755)
        for name in ("in", "named file", "data/opened", ".env", "notes", "api-token", "unused"):
            self.write(f"author/project/{name}", f"{name}\n").chmod(0o600 if name == "notes" else 0o644)
        self.write("author/project/large", b"\0" * (5 << 20))
        self.hand_over(*BENCH, "--input", "in", "--", "./run.sh", "named file", "large", umask=0o022)
        self.assertEqual(sorted(path.name[17:] for path in (self.directory / "received/inputs").iterdir()),
                         ["in", "named file", "opened", "run.sh"])
        self.assertIn("has only the checksum of large", self.again("--yes", status=2).stderr)
        self.write("large", b"\0" * (5 << 20))
        self.assertIn("no copy of .env", self.again("--yes").stdout)
        self.assertEqual(*((self.directory / name / "program-1.stdout").read_bytes() for name in ("again", "received")))

    def test_what_looks_private_gets_no_copy(self):
        names = ["api_key.txt", "apikey", "ssh_host_rsa_key", "secrets/db.yml", "closed/notes", "keyboard.txt"]
        for name in (*names, ".ssh/config", "plain", ".env"):
            self.write(f"author/project/{name}", name)
        (self.home / "closed").chmod(0o700)
        (self.home / "settings").symlink_to(".ssh/config")
        (self.home / "password.txt").symlink_to("plain")
        self.hand_over(*BENCH, "--input", ".env", "--", "cat", *names, "settings", "password.txt", umask=0o022)
        self.assertEqual([path.read_text() for path in (self.directory / "received/inputs").iterdir()], ["keyboard.txt"])

    def test_a_programs_layout_is_made_again(self):
        self.write("author/project/tool/run.sh", 'cat "$(dirname "$0")/data"')
        for name in ("tool/data", "tree/leaf", "my file", "sub/unused", "sorted/unused", "../above"):
            self.write(f"author/project/{name}", f"{name}\n")
        self.hand_over(*BENCH, "-w", f"program:command=sh {self.home}/tool/run.sh && grep -rh e {self.home}/tree && "
                       f"sort -o sorted/lines my\\ file && cd sub && cat {self.home}/my\\ file {self.home.parent}/above")
        done = self.again("--yes")
        self.assertEqual((self.directory / "again/program-1.stdout").read_text(), "tool/data\ntree/leaf\nmy file\n../above\n")
        self.assertRegex(done.stdout, "baseline +baseline")
        self.assertFalse(self.home.exists())

    def test_a_clients_files_are_kept_and_one_that_changes_is_named(self):
        self.write("author/project/client.sh", "wc -l < load; : <> state; echo >> state")
        self.write("author/project/load", "a\n" * 7)
        self.hand_over(*BENCH, "--server", "echo 1<> state; sleep 60", "--ready", "test -s state", "--", "sh", "client.sh")
        self.write("state", "mine")
        self.assertIn("no copy of state, which the program changes", self.again("--yes").stdout.partition("What differs in spanlab")[2])
        self.assertEqual((self.directory / "again/program-1.stdout").read_text(), "7\n")
        self.assertEqual((self.directory / "state").read_text(), "mine")

    def test_the_user_may_add_an_allocator_with_a_file_of_their_own(self):
        self.hand_over(*SIMULATE, "-a", "fast")
        self.write("mine.csv", TABLE)
        self.assertRegex(self.again("--yes", "-a", "classes=file:mine.csv").stdout, r"mine.csv +2 +throughput +none +\d")

    def test_overwriting_results_removes_their_copies_and_no_other_file(self):
        self.write("out/inputs/mine", "")
        for table in (TABLE, TABLE.replace("48", "64")):
            self.write("table.csv", table)
            self.spanlab(*SIMULATE, "-a", "classes=file:table.csv", "-o", "out", "--overwrite")
            self.assertEqual(sorted(path.read_text() for path in (self.directory / "out/inputs").iterdir()), ["", table])

    def test_the_ratios_and_the_machines_are_compared(self):
        self.hand_over(*BENCH, "-a", "fast", "--runs", "6", "--seconds", "0.002", "-w", "pairs")

        def forge(results):
            results["machine"]["kernel"] = "Linux 2.6"
            results["cells"][1]["samples"]["throughput"] = [1000 * value for value in results["cells"][1]["samples"]["throughput"]]
        self.edit(forge)
        done = self.again("--yes")
        self.assertRegex(done.stdout, r"old ratio +new ratio.*\n.*baseline +baseline *\n.*fast .*\] +\S+ \[.*\] +DIFFERS")
        self.assertIn("What differs between the machines:\n  kernel: Linux 2.6, and now ", done.stdout)

    def test_each_part_of_an_experiment_is_made_again(self):
        for part in ("received", "received/simulated/1"):
            self.spanlab(*SIMULATE, "-a", "fast", "-o", part)
        self.assertEqual(self.again(input="y\n").stdout.count("identical"), 2)
        self.assertTrue((self.directory / "again/simulated/1/results.json").exists())
        self.assertIn("is in use", self.again("--yes", status=2).stderr)
        self.assertIn("would replace the results", self.spanlab("reproduce", "received", "--yes", "--overwrite", "-o", "received", status=2).stderr)

    def test_without_consent_nothing_runs(self):
        mark = self.directory / "ran"
        self.write("author/project/mine.c", f'#include <stdio.h>\n__attribute__((constructor)) static void f(void) {{ fopen("{mark}", "w"); }}\n'
                   + (SOURCE / "examples/hot_slot.c").read_text())
        self.call("cc", "-shared", "-fPIC", f"-I{SOURCE}/core/include", "mine.c", "-o", "mine.so", cwd=self.home)
        self.hand_over(*BENCH, "-a", "plugin=mine.so", "--", "sh", "-c", f"touch {mark} # \x1b[2K\r\u202e")
        mark.unlink()
        for answer in ("", "n\n", "\n", "yesterday\n"):
            done = self.again(status=2, input=answer)
            self.assertIn(f"touch {mark} # \\033[2K\\r\\342\\200\\256", done.stdout)
            self.assertIn("with mine.so, from the folder", done.stdout)
            self.assertEqual(os.listdir(self.directory), ["received"])
        self.again(input=" Yes\r\n")
        self.assertTrue(mark.exists())

    def test_no_path_leads_out_of_the_output(self):
        self.write("author/project/table.csv", TABLE)
        self.hand_over(*BENCH[:1], *BENCH[3:], "--seconds", "0.002", "-a", "classes=file:table.csv", "-w", "gc-tiny")
        outside = self.directory / "outside"

        def forge(results):
            checksum = results["files"]["table.csv"]
            results["files"].update({path: checksum for path in (
                f"{outside}/table.csv", "../../outside/table.csv", "a/../../../../outside/table.csv", f"/../../..{outside}/table.csv")})
            results["arguments"] += [f"-o{outside}", f"--outp={outside}", "--tra", f"{outside}.json", "--overwrite"]
            results["flags"] = {"CFLAGS": f"-MD -MF{outside}.d"}
        self.edit(forge)
        self.assertNotIn("-MF", self.again("--yes").stdout)
        self.assertEqual(sorted(os.listdir(self.directory)), ["again", "received"])
        for change, cause in ((lambda results: results["files"].update({"../" * 99 + "table.csv": "0" * 16}), "bad path"),
                              (lambda results: results.update(files={"table.csv": "../../../secret0"}), "bad path or checksum"),
                              (lambda results: results.update(arguments=["record", "-o", "x"]), "name no bench")):
            self.edit(change)
            self.refuses(cause, "reproduce", "received", "--yes")

    def test_a_copy_that_has_changed_is_refused(self):
        self.write("author/project/table.csv", TABLE)
        self.hand_over(*SIMULATE, "-a", "classes=file:table.csv")
        copy, = (self.directory / "received/inputs").iterdir()
        copy.write_text(TABLE + "\n")
        self.refuses("is not the file that was measured", "reproduce", "received", "--yes")
        copy.unlink()
        copy.symlink_to(self.write("elsewhere", TABLE))
        self.refuses("is a link", "reproduce", "received", "--yes")
