"""pages, list, topology, run and stress, bad usage, and how a command line is read."""

import json
import re

from support.cli import DATA, QUICK, Case, faulty, needs

TRACE = "# a trace\ngrow 10 8\nalloc a 3\nalloc b 2  # two\nalloc c 9\nfree a\nfree c\nalloc a 2\n"
ANSWERS = "a 10\nb 13\nc none\na 10\n"


class Pages(Case):
    def test_the_first_fit_page_heaps_give_the_answers_of_go(self):
        traces = sorted((DATA / "go-page-traces").glob("*.pages"))
        self.assertEqual(len(traces), 4)
        for page_heap, trace in ((name, trace) for name in ("radix", "treap", "bitmap") for trace in traces):
            done = self.spanlab("pages", "--page-heap", page_heap, trace)
            self.assertEqual(done.stdout, trace.with_suffix(".expected").read_text())
            self.assertIn("fragmentation", done.stderr)

    def test_best_fit_differs_from_first_fit(self):
        trace = self.write("t", "grow 0 9\ngrow 20 2\nalloc x 2\n")
        self.assertEqual(self.spanlab("pages", "--page-heap", "freelist", trace).stdout, "x 20\n")
        self.assertEqual(self.spanlab("pages", trace, "--page-heap=RADIX").stdout, "x 0\n")

    def test_a_trace_reads_the_same_however_it_was_saved(self):
        shouted = TRACE.replace("alloc", "ALLOC").replace("free", "Free")
        for content in [
            TRACE.encode("utf-8-sig"), TRACE.encode("utf-16"),
            ("\ufeff" + TRACE).encode("utf-16-be"), shouted,
            TRACE.replace("\n", "\r\n"), TRACE.replace("\n", "\r"), TRACE.replace(" ", "\t"),
            TRACE.replace("\n", " \n\n "), TRACE.replace(" ", "\u00a0"), TRACE.rstrip(),
        ]:
            self.assertEqual(self.spanlab("pages", self.write("t", content)).stdout, ANSWERS)
        self.assertEqual(self.spanlab("pages", "-", input=TRACE).stdout, ANSWERS)

    def test_text_that_cannot_be_decoded_is_refused(self):
        self.refuses("Save it as UTF-8", "pages", self.write("t", TRACE.encode("utf-16-le")))
        self.refuses("marked as UTF-16LE, but is damaged near byte", "pages", self.write("t", TRACE.encode("utf-16")[:-1]))
        self.refuses("line 9: unknown operation", "pages", self.write("t", (TRACE + "shrink 1").replace("\n", "\r\n").encode("utf-16")))

    def test_a_bad_trace_names_the_line_and_the_cause(self):
        for line, cause in [
            ("free c", "double free of 'c', first freed on line 7"), ("free z", "free of 'z', which was never"),
            ("alloc b 1", "'b' is still allocated"), ("alloc d", "expected 'alloc ID PAGES'"),
            ("alloc d 0", "the number of pages must be"), ("alloc d 1.5", "the number of pages must be"),
            ("grow -1 4", "the first page must be"), ("grow 17 4", "grow overlaps"),
            ("shrink 1", "unknown operation 'shrink'"), ("grow 100 9999999999", "past the limit"),
        ]:
            self.refuses(f"line 9: {cause}", "pages", self.write("t", TRACE + line))
        self.refuses("No such file", "pages", "missing")
        self.refuses("not a text file", "pages", "/dev/zero")
        self.refuses("valid: freelist", "pages", "--page-heap", "tree", "t")


class Commands(Case):
    def test_list(self):
        for topic, names in {
            "centrals": {"mutex", "spanset", "spanset-lockfree", "stack", "sharded", "mcentral"},
            "page-heaps": {"freelist", "treap", "radix"}, "experiments": {"centrals"},
            "presets": {"fast", "go1.8", "go1.13", "go1.14", "go1.15", "go1.16"}, "caches": {"span", "tuned", "mcache", "per-cpu"},
            "workloads": {"pairs", "larson", "replay"},
            "peers": {"glibc", "jemalloc", "tcmalloc", "mimalloc", "go-spanset", "go-mcentral"}, "larson": {"min", "rounds"},
        }.items():
            lines = [line.split(None, 1) for line in self.spanlab("list", topic).stdout.splitlines()]
            self.assertLessEqual(names, {name for name, _ in lines})

    def test_topology(self):
        self.assertIn("thread 0: CPU", self.spanlab("topology").stdout)
        done = self.spanlab("topology", "-i", "pack:2 [numa] core:2 pu:2", "--pin", "scatter", "-t", "2")
        self.assertIn("thread 1: CPU 4, core 2, node 1", done.stdout)

    @needs("jemalloc")
    def test_run_passes_on_the_output_and_the_status(self):
        done = self.spanlab("run", "-a", "go1.15,stats=on", "--", "sort", input="b\na\n")
        self.assertEqual(done.stdout, "a\nb\n")
        self.assertIn("central=spanset", done.stderr)
        self.spanlab("run", "sh", "-c", "exit 7", status=7)
        self.assertIn("jemalloc", self.spanlab("run", "-a", "jemalloc", "cat", "/proc/self/maps").stdout)

    def test_stress_finds_overlapping_blocks(self):
        self.assertIn("ok:", self.spanlab("stress", "--drop-in", "--seconds", "0.3").stdout)
        done = self.spanlab("stress", "-a", faulty("overlap"), "--seed", "5", status=1)
        self.assertIn("stress failed with --seed 5", done.stderr)

    def test_bad_usage(self):
        for message, *arguments in [
            ("usage",), ("unknown command", "benchmark"), ("unrecognized option '--fast'", "bench", "--fast"),
            ("requires an argument", "bench", "-a"), ("unknown key 'colour'", "bench", "-a", "colour=red"),
            ("valid: mutex, spanset", "stress", "-a", "central=x"), ("or a peer", "run", "-a", "gilbc", "true"),
            ("thread count", "bench", "-t", "1,0"), ("thread count", "stress", "-t", "0"),
            ("thread count", "bench", "-t", "-2"), ("thread count", "bench", "-t", "99999"),
            ("--seconds", "bench", "--seconds", "nan"), ("--runs", "bench", "--runs", "0"),
            ("unknown workload", "bench", "-w", "pears"), ("valid: min, max", "bench", "-w", "pairs:mni=1"),
            ("less than min", "bench", "-w", "pairs:min=999"), ("needs a file", "bench", "-w", "replay"),
            ("--shard", "bench", "--shard", "0/2"), ("does not exist", "bench", "--pin", "8000"),
            ("goes after --", "bench", "gcc"), ("No such file", "report", "missing"),
            ("cannot find the library", "bench", "-a", "lib:missing.so"), ("cannot list", "list", "x"),
            ("cannot run", "run", "--", "./missing"), ("nothing is left", "bench", "-a", "glibc", "-w", "central"),
        ]:
            self.refuses(message, *arguments)
        self.assertEqual(list(self.directory.iterdir()), [])


class CommandLines(Case):
    def commands(self) -> list[str]:
        names = re.findall(r"^  (\w+) ", self.spanlab("--help").stdout, re.M)
        self.assertLessEqual({"bench", "run", "topology"}, set(names))
        return names

    def test_every_way_to_ask_gives_the_same_help(self) -> None:
        for command in self.commands():
            done = self.spanlab("help", command)
            self.assertTrue(done.stdout.startswith(f"usage: spanlab {command} "))
            self.assertEqual(done.stderr, "")
            self.assertNotRegex(done.stdout, r"(?m)^ +$")
            for word in ("--help", "-h"):
                self.assertEqual(self.spanlab(command, word, env={"ARGP_HELP_FMT": "rmargin=1"}).stdout, done.stdout)

    def test_a_command_shows_only_its_own_options_and_defaults(self) -> None:
        for command, shown, absent in [
            ("bench", "(10;", "--machine"), ("simulate", "--machine", "(10;"), ("why", "--warm-up", "--sweep"),
            ("reproduce", "--warm-up", "--pair"), ("explore", "--weaken", "--scope"), ("progress", "--scope", "--weaken"),
        ]:
            text = self.spanlab("help", command).stdout
            self.assertIn(shown, text)
            self.assertNotIn(absent, text)

    def test_a_bad_option_gets_its_cause_and_the_usage(self) -> None:
        for command in set(self.commands()) - {"races"}:
            for word in ("--HANG=1", "--program-name=x", "--usage", "--version", "-?"):
                cause, usage = self.spanlab(command, word, status=2).stderr.splitlines()
                self.assertRegex(cause, "^spanlab: (unrecognized|invalid) option")
                self.assertTrue(usage.startswith(f"usage: spanlab {command} "))
        for message, line in [
            ("'--se' is ambiguous", "bench --se 1"), ("doesn't allow an argument", "bench --resume=yes"),
            ("no program follows --", "bench -t 1 --"), ("goes after --", "bench -o -- true"),
            ("recordings go before any --", "replay a -- b"), ("options of simulate", "why --slowdown 2"),
            ("unrecognized option", "reproduce centrals --pair core"), ("unrecognized option", "progress --weaken"),
            ("one allocator at a time", "stress -a fast -a go1.15"), ("unexpected argument 'x'", "explore --weaken x"),
            ("unexpected argument 'b'", "list a b"), ("--seed must be", "check --seed -1"),
            ("one workload, recording or page trace", "heap -w pairs --recording r"),
        ]:
            self.refuses(message, *line.split())
        self.assertEqual(list(self.directory.iterdir()), [])

    def test_options_may_be_shortened_joined_and_repeated(self) -> None:
        machine = "core:4 pu:2"
        expected = self.spanlab("topology", "--input", machine, "--threads", "3", "--pin", "compact").stdout
        self.assertIn("thread 2: CPU 2", expected)
        self.assertEqual(self.spanlab("topology", f"-i{machine}", "-t1", "--t=3", "--pi", "compact").stdout, expected)

    def test_the_words_after_a_program_are_its_own(self) -> None:
        words = ["-a", "--help", "--", "-h"]
        script = ["sh", "-c", 'echo "$@"', "sh", *words]
        for start in (["run"], ["run", "-a", "glibc", "--"], ["record", "-o", "r"], ["record", "--over", "-or", "--"]):
            self.assertEqual(self.spanlab(*start, *script).stdout.split(), words)
        self.spanlab("bench", "-a", "glibc", "-t1", *QUICK, "-o", "out", "--", "sh", "-c", f"test $# = {len(words)}", "sh", *words)
        self.assertEqual(json.loads((self.directory / "out/results.json").read_text())["arguments"][-4:], words)
