"""What was measured is known by its contents, in bench, --resume, report and compare alike."""

import json
import os
import shutil
from pathlib import Path

from support.cli import BUILD, DATA, DROP_IN, SOURCE, Case, needs, only_if

RUNS = ["-t", "1", "--runs", "4", "--seconds", "0.002", "--latency-runs", "0"]
LIBRARY = """#include <stddef.h>
void *__libc_malloc(size_t); void __libc_free(void *);
int build = BUILD;
void *malloc(size_t bytes) { return __libc_malloc(bytes); }
void free(void *block) { __libc_free(block); }
"""
PROGRAM = '#include <stdlib.h>\nextern int build;\nint main(void) { free(malloc(build + BUILD)); return !getenv("SIZE"); }'
NO_PLOTS = {"PATH": "/usr/bin:/bin", "SIZE": "1", "WORD": "a"}


class Identity(Case):
    def compile(self, source, target, build, *flags):
        self.call("cc", "-w", "-fno-builtin", f"-DBUILD={build}", f"-I{SOURCE}/core/include", self.write("source.c", source), "-o", target, *flags)

    def shared(self, source, target, build, *flags):
        self.compile(source, target, build, "-shared", "-fPIC", *flags)

    def make(self, kind, build):
        """Makes one input in one of its versions. Returns the options that measure it, and its file."""
        example = (SOURCE / "examples/hot_slot.c").read_text() + "int build = BUILD;"
        self.shared("int build = BUILD;", "libpart.so", build if kind.endswith("'s library") else 1)
        if kind == "library":
            self.shared(LIBRARY, "mine.so", build)
            return ["-a", "lib:mine.so", "-w", "pairs"], "mine.so"
        if kind == "library's library":
            self.shared(LIBRARY, "mine.so", 1, "-Wl,--no-as-needed", "./libpart.so")
            return ["-a", "lib:mine.so", "-w", "pairs"], "libpart.so"
        if kind == "plug-in":
            self.shared(example, "mine.so", build)
            return ["-a", "plugin=mine.so", "-w", "pairs"], "mine.so"
        if kind == "class table":
            self.write("table.csv", f"object_bytes\n16\n{32 * build}\n1024\n32768\n")
            return ["-a", "classes=file:table.csv", "-w", "pairs"], "table.csv"
        if kind == "recording":
            self.spanlab("record", "--overwrite", "-o", "r", "--", BUILD / "tests/handover", 2000 * build)
            return ["-a", "fast", "-w", "replay:file=r"], "r"
        self.compile(PROGRAM, "p", build if kind == "program" else 1, "./libpart.so")
        self.write("p.sh", f"./p; : $WORD {build if kind == 'script' else 1}; sort data > sorted; cat < fed; read line < opened; : <> shared")
        for name in ("opened", "shared"):
            self.write(name, f"{build if kind == name else 1}\n")
        self.write("data", str(build if kind == "named file" else 1))
        self.write("fed", str(build if kind == "stdin" else 1))
        files = {"program": "p", "program's library": "libpart.so", "script": "p.sh", "named file": "data", "stdin": "fed", "opened": "opened", "shared": "shared"}
        return ["-a", "fast", "-w", "program:command=sh p.sh"], files.get(kind)

    BUILDS = ("library", "library's library", "plug-in")
    KINDS = (*BUILDS, "class table", "recording", "program", "program's library", "script", "named file", "stdin", "opened", "shared")

    def bench(self, options, out, env=NO_PLOTS, command="bench", **more):
        return self.spanlab(command, *options, *RUNS, "-o", out, "--overwrite", env=env, **more)

    def sections(self, *folders):
        return len({row["section"] for row in self.rows(*folders)})

    def test_all_commands_see_a_change_of_any_input(self):
        for kind in self.KINDS:
            with self.subTest(kind):
                options, _ = self.make(kind, 1)
                self.bench(options, "one")
                self.bench(options, "same")
                self.assertEqual([row["runs"] for row in self.rows("one", "same")], ["8"])
                self.spanlab("bench", "--resume", "-o", "one", env=NO_PLOTS)
                self.make(kind, 2)
                self.bench(options, "two")
                self.assertEqual(self.sections("one", "two"), 2)
                self.refuses("cannot resume", "bench", "--resume", "-o", "one", env=NO_PLOTS)
                if kind in self.BUILDS:
                    self.assertIn("another build", self.spanlab("compare", "one", "two", "--threshold", "9999%").stderr)
                else:
                    self.refuses("differ in more than", "compare", "one", "two")

    def test_a_bench_stops_when_an_input_changes_and_goes_on_when_it_is_back(self):
        for kind, action in [*((kind, "cp second $FILE.x; mv $FILE.x $FILE") for kind in self.KINDS), ("library", "rm $FILE")]:
            with self.subTest(kind, action=action):
                shutil.copy(self.directory / self.make(kind, 2)[1], self.directory / "second")
                options, file = self.make(kind, 1)
                shutil.copy(self.directory / file, self.directory / "first")
                self.write("count", "")
                changer = f"program:command=echo >> count; test $(wc -l < count) != 4 || {{ {action.replace('$FILE', file)}; }}"
                shutil.rmtree(self.directory / "out", ignore_errors=True)
                done = self.bench([*options, "-w", changer], "out", status=1)
                self.assertRegex(done.stderr, rf"{file} has (changed|gone) during the measurement")
                self.assertEqual({row["finished"] for row in self.rows("out")}, {"no"})
                self.assertEqual(self.rows("out", metric="failed"), [])
                shutil.copy(self.directory / "first", self.directory / file)
                self.spanlab("bench", "--resume", "-o", "out", env=NO_PLOTS)
                self.assertEqual([row["runs"] for row in self.rows("out")], ["4", "4"])

    def test_the_same_contents_in_two_folders_count_as_one(self):
        for kind in ("library", "plug-in", "class table", "recording", "program"):
            with self.subTest(kind):
                options, file = self.make(kind, 1)
                options[-1] = options[-1].replace("sh p.sh", "./p")
                shutil.copytree(self.directory, self.directory / "copy", ignore=shutil.ignore_patterns("copy"), dirs_exist_ok=True)
                moved = [word.replace("./p", "copy/p") if kind == "program" else word.replace(f"={file}", f"=copy/{file}").replace(f":{file}", f":copy/{file}")
                         for word in options]
                self.assertNotEqual(moved, options)
                self.bench(options, "here")
                self.bench(options, self.directory / "there", cwd=self.directory / "copy")
                self.bench(moved, "named")
                self.assertEqual([row["runs"] for row in self.rows("here", "there", "named")], ["12"])
                self.spanlab("compare", "here", "named", "--threshold", "9999%")
                self.spanlab("bench", *moved, *RUNS, "-o", "here", "--resume", env=NO_PLOTS)

    def test_a_file_that_only_one_side_names_counts(self):
        for out, name in (("one", "a.txt"), ("two", "b.txt")):
            self.write(name, name)
            self.bench(["-a", "fast", "-w", "program:command=cat *.txt"], out)
        self.assertEqual(self.sections("one", "two"), 2)
        for pair in (("one", "two"), ("two", "one")):
            self.refuses('only one has the file "b.txt"', "compare", *pair)

    def test_the_variables_that_a_program_uses_count_and_no_others(self):
        options, _ = self.make("nothing", 1)
        self.bench(options, "one")
        for name, value, sections in (("SIZE", "2", 2), ("WORD", "b", 2), ("LC_ALL", "POSIX", 2), ("JOB_NUMBER", "7", 1), ("TMPDIR", "/var/tmp", 1)):
            self.bench(options, "two", env={**NO_PLOTS, name: value})
            self.assertEqual(self.sections("one", "two"), sections, name)
        self.bench(["-a", "fast", "-w", "program:command=: $MY_PASSWORD $API_KEY $PASSES $NKEYS"], "out",
                   env=dict.fromkeys(("MY_PASSWORD", "API_KEY", "PASSES", "NKEYS"), "x"))
        text = (self.directory / "out/results.json").read_text()
        self.assertEqual([f"env:{name}" in text for name in ("MY_PASSWORD", "API_KEY", "PASSES", "NKEYS")], [False, False, True, True])

    @only_if(len(os.sched_getaffinity(0)) > 1, "one CPU has one set")
    def test_the_number_of_cpus_counts_and_not_which(self):
        first, second = sorted(os.sched_getaffinity(0))[:2]
        for out, cpus in (("first", [first]), ("second", [second]), ("both", [first, second])):
            self.bench(["-a", "fast", "-w", "pairs", "--pin", "none"], out, preexec_fn=lambda: os.sched_setaffinity(0, cpus))
        self.assertEqual((self.sections("first", "second"), self.sections("first", "both")), (1, 2))
        self.refuses('"topology" differs', "compare", "first", "both")

    def test_a_seed_counts_once(self):
        for out, seed, runs in (("a", 1, 1), ("b", 1, 1), ("c", 1, 3), ("d", 2, 2)):
            self.spanlab("simulate", "-a", "fast", "-w", "mixed:objects=1024", "-t", "1", "--seconds", "0.001", "--seed", seed, "--runs", runs, "-o", out)
        for folders, runs in (("ab", "1"), ("abc", "3"), ("cba", "3"), ("adbc", "5")):
            self.assertEqual([(row["runs"], row["finished"]) for row in self.rows(*folders)], [(runs, "yes")])

    def test_of_two_copies_of_a_run_the_fuller_counts(self):
        results = json.loads((DATA / "results-v1.json").read_text())
        results["cells"][0].update(runs=0, sampled_runs=0, samples={})
        self.assertEqual(self.rows(self.write("killed.json", json.dumps(results)), DATA / "results-v1.json"), self.rows(DATA / "results-v1.json"))

    def test_a_simulated_plugin_is_known_by_its_code(self):
        for out, step in (("a", 1), ("b", 1), ("c", 2)):
            self.write(f"{out}/step.h", f"int step = {step};")
            self.write(f"{out}/mine.c", (SOURCE / "examples/hot_slot.c").read_text() + '#include "step.h"\n')
            self.spanlab("simulate", "-a", "plugin=mine.c", "-w", "central", "-t", "1", "--seconds", "0.001", "-o", ".", cwd=self.directory / out)
        self.assertEqual((self.sections("a", "b"), self.sections("a", "c")), (1, 2))

    def test_a_library_is_checked_only_through_the_source_that_it_was_built_from(self):
        right = (SOURCE / "examples/hot_slot.c").read_text()
        wrong = right.replace("central->cold[list] = span->next;", ";")
        explore = ["explore", "--scenario", "central", "--schedules", "100", "-a", "plugin=mine.so"]
        for flags in (["-O2", "-g"], []):
            self.write("mine.c", right)
            self.shared(right, "mine.so", 1, *flags)
            self.spanlab(*explore)
        self.shared(wrong, "mine.so", 1, "-O2")
        for age in (-100, 100):
            os.utime(self.directory / "mine.c", (0, (self.directory / "mine.so").stat().st_mtime + age))
            self.refuses("does not compile to", *explore)

    def test_malloc_variables_of_the_shell_reach_no_run(self):
        left = {name: "0" for name in ("MALLOC_PERTURB_", "MALLOC_ARENA_MAX", "GLIBC_TUNABLES", "MALLOC_CONF", "JE_MALLOC_CONF",
                                       "TCMALLOC_RELEASE_RATE", "MIMALLOC_PURGE_DELAY", "mimalloc_eager_commit", "GC_MARKERS")}
        done = self.bench(["-a", "glibc,thp=always", "-a", f"lib:{DROP_IN},env:MALLOC_ARENA_MAX=3", "-w", "program:command=env >> seen"], "out",
                          env={**left, "PYTHONMALLOC": "malloc"})
        self.assertIn("the runs do not get", done.stderr)
        seen = set((self.directory / "seen").read_text().splitlines())
        self.assertEqual({line for line in seen if line.split("=")[0] in left}, {"GLIBC_TUNABLES=glibc.malloc.hugetlb=1", "MALLOC_ARENA_MAX=3"})
        self.assertIn("PYTHONMALLOC=malloc", seen)

    @needs("go")
    def test_only_env_reaches_the_build_of_go(self):
        def checksum(name, **variables):
            self.spanlab("bench", "-a", name, "-w", "gc-tiny:kept=9", *RUNS, "--runs", "1", "--warm-up", "0.001", "-o", "out", "--overwrite", env=variables)
            return json.loads((self.directory / "out/results.json").read_text())["allocators"][name]["checksum"]
        plain = checksum("go")
        self.assertEqual(checksum("go", GOFLAGS="-ldflags=-s", GOEXPERIMENT="nonsense"), plain)
        self.assertEqual(checksum("go", GOENV=str(self.write("go.env", "GOFLAGS=-ldflags=-s\n"))), plain)
        self.assertNotEqual(checksum("go,env:GOFLAGS=-ldflags=-s"), plain)
        self.write("old/bin/go", f'#!/bin/sh\n[ $1 = version ] && exec echo go version go1.18.9\nexec {shutil.which("go")} "$@"\n').chmod(0o755)
        self.refuses("memory-limit= needs Go 1.19", "bench", "-a", "go,root=old,memory-limit=1G", "-w", "gc-tiny")

    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_a_tuned_peer_that_ignores_a_setting_is_refused(self):
        """Each runs behind a library that takes one variable away before the peer can read it."""
        hider = ('#include <string.h>\nextern char **environ;\n__attribute__((constructor)) static void hide(int count, char **words, char **all)'
                 '{ for (; *all; all++) if (strstr(*all, BUILD)) strstr(*all, BUILD)[1] ^= 1; }')
        for peer, word in (("jemalloc", "MALLOC_CONF"), ("jemalloc", "lg_tcache_max"), ("jemalloc", "muzzy"), ("tcmalloc", "TCMALLOC_MAX"), ("mimalloc", "MIMALLOC_")):
            with self.subTest(peer, word=word):
                real = self.spanlab("run", "-a", peer, "printenv", "LD_PRELOAD").stdout.strip()
                self.write("mine.so", Path(real).read_bytes().replace(b"libc.so.6\0", b"./hide.so\0"))
                self.shared(hider, "hide.so", f'"{word}"', "-Wl,-z,initfirst")
                done = self.bench(["-a", f"{peer},tuned=on", "-a", "lib:mine.so,tuned=on", "-w", "pairs"], "out", status=1)
                self.assertEqual([row["allocator"] for row in self.rows("out")], [f"{peer},tuned=on"], done.stderr)
