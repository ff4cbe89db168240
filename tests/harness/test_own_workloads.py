"""-w plugin:FILE, and recordings on virtual cores."""

import json
import re

from support.cli import BUILD, QUICK, SOURCE, Case

EXAMPLE = (SOURCE / "examples/request_queue.c").read_text()
OWNED = f"source:{SOURCE}/examples/owned_spans.c"
SHORT = ["--runs", "1", "--seconds", "0.001"]


class Plugins(Case):
    def setUp(self):
        super().setUp()
        self.write("my queue.c", EXAMPLE)

    def changed(self, old, new):
        self.assertIn(old, EXAMPLE)
        return f"plugin:{self.write('changed.c', EXAMPLE.replace(old, new)).name}"

    def test_it_runs_under_each_command(self):
        workload = "plugin:my queue.c,depth=1K"
        for command in ("bench", "simulate"):
            self.spanlab(command, "-a", "fast", "-a", OWNED, "-w", workload, "-t", "2", *SHORT, "-o", command)
            self.assertEqual([row["workload"] for row in self.rows(command) if row["median"]], ["plugin:my queue.c,depth=1024,temporaries=8"] * 2)
        self.assertTrue(self.rows("bench", metric="latency_p99"))
        text = self.spanlab("why", "-a", "glibc", "-a", "fast", "-w", workload, "-t", "1", "--runs", "2", "--seconds", "0.1").stdout
        self.assertRegex(text, r"(?m) program +loop_timed$")
        sizes = [float(re.search(r"(?m)^ *fast +([\d.]+)", self.spanlab("heap", "-w", f"plugin:my queue.c,depth={depth}", "--calls", "200000", "--overwrite").stdout)[1])
                 for depth in (500, 5000)]
        self.assertGreater(sizes[1], 4 * sizes[0])

    def test_each_run_has_its_own_copy_of_the_allocators_code(self):
        self.write("own.c", """#include <spanlab/workload.h>
#include <fcntl.h>
#include <unistd.h>
static void loop(struct worker *worker) {
    uint64_t entry = 0;
    (void)!pread(open("/proc/self/pagemap", O_RDONLY), &entry, 8, (uintptr_t)worker->calls.malloc / getpagesize() * 8);
    if (entry >> 61 != 4) worker_fail("the page is not resident and anonymous");
    worker_ready(worker);
    while (worker_did(worker, 1)) continue;
}
SL_WORKLOAD(.name = "own", .summary = "", .timed = loop, .sampled = loop);
""")
        self.spanlab("bench", "-a", "glibc", "-a", "fast", "-w", "plugin:own.c", "-t", "1", *SHORT)

    def test_a_library_serves_as_its_source_does(self):
        self.call("cc", "-O2", "-shared", "-fPIC", f"-I{SOURCE}/core/include", "my queue.c", "-o", "my queue.so")
        for command in ("bench", "simulate"):
            self.spanlab(command, "-a", "glibc" if command == "bench" else "fast", "-w", "plugin:my queue.so", "-t", "1", *SHORT)
        (self.directory / "my queue.c").unlink()
        self.refuses("need a workload's source", "simulate", "-w", "plugin:my queue.so")

    def test_each_built_in_workload_of_the_suite_needs_only_the_public_header(self):
        for name in ("larson", "producer_consumer", "large"):
            source = (SOURCE / f"harness/workloads/{name}.c").read_text()
            self.write("copy.c", re.sub(r"const struct workload \w+ = \{(.*)\};", r"SL_WORKLOAD(\1);", source, flags=re.S))
            self.spanlab("simulate", "-a", "fast", "-w", "plugin:copy.c", "-w", name.replace("_", "-"), "-t", "2", *SHORT, "-o", name)
            copy, built_in = (float(row["median"]) for row in self.rows(name))
            self.assertAlmostEqual(copy / built_in, 1, delta=0.2, msg=name)

    def test_a_parameter_can_be_swept_and_the_results_need_no_plugin(self):
        self.spanlab("simulate", "-a", "fast", "-w", "plugin:my queue.c", "--sweep", "depth=10,1000", "-t", "1", *SHORT, "-o", "out")
        (self.directory / "my queue.c").unlink()
        self.assertRegex(self.spanlab("report", "out").stdout, r"plugin:my queue.c,temporaries=8\n(.*\n)* +1 +10 .*\n +1 +1000 ")

    def test_a_changed_workload_is_not_resumed(self):
        options = ["bench", "-a", "fast", "-w", "plugin:my queue.c", "-t", "1", *QUICK, "-o", "out"]
        self.spanlab(*options)
        self.spanlab(*options, "--resume")
        self.write("my queue.c", EXAMPLE.replace("16, 512", "16, 256"))
        self.refuses('"workload" differs', *options, "--resume")

    def test_one_with_an_end(self):
        ending = EXAMPLE.replace("worker_did(worker, done);", "worker_did(worker, done) && request < 1000;")
        self.write("ending.c", ending.replace(".timed", ".has_end = true, .timed"))
        self.write("early.c", ending)
        for command in ("bench", "simulate"):
            self.spanlab(command, "-a", "fast", "-w", "plugin:ending.c", "-t", "2", "--runs", "1", "-o", command)
            self.assertEqual(float(self.rows(command, metric="operations")[0]["median"]), 2 * 1000 * 17)
            self.assertIn("returned before worker_did() told it to", self.spanlab(command, "-a", "fast", "-w", "plugin:early.c", "-t", "1", status=1).stderr)

    def test_bad_ones(self):
        self.refuses("cannot find the workload 'none.c'", "bench", "-w", "plugin:none.c")
        self.refuses("needs a file", "bench", "-w", "plugin")
        self.refuses("has no parameter 'size'; valid: depth, temporaries", "heap", "-w", "plugin:my queue.c,size=1")
        self.refuses("temporaries takes a number from 0 to 64", "simulate", "-w", "plugin:my queue.c,temporaries=65")
        for old, new, cause in (("WORKLOAD_LOOPS(loop)", "", "cannot compile the workload"), ("SL_WORKLOAD(", "#define NONE(...)\nNONE(", "has no SL_WORKLOAD()"),
                                (".sampled = loop_sampled", "", "needs both loops"), ('"depth", 1000', '"depth", 0', "default is out of its range"),
                                ('"temporaries"', '"depth"', "distinct names"), (".timed", ".kind = WORKLOAD_PROGRAM, .timed", "may not set"),
                                ("worker_ready(worker);", "void *malloc(size_t); worker->state = malloc(8);", "calls malloc by name")):
            with self.subTest(cause):
                self.refuses(cause, "bench", "-w", self.changed(old, new))
        for command in ("bench", "simulate"):
            for old, new, cause in (("worker_ready(worker);", "*(volatile int *)8 = 1;", "crashed"), ("worker_ready(worker);", "", r"without a call of worker_ready")):
                self.assertRegex(self.spanlab(command, "-a", "fast", "-w", self.changed(old, new), "-t", "1", *SHORT, status=1).stderr, cause)


class Recordings(Case):
    def setUp(self):
        super().setUp()
        self.spanlab("record", "-o", "calls.rec", "--", BUILD / "tests/handover", "5000")

    def cells(self):
        return json.loads((self.directory / "out/results.json").read_text())["cells"]

    def test_copies_on_virtual_cores_make_the_calls_of_a_real_replay(self):
        self.spanlab("replay", "-a", "fast", "--runs", "1", "-o", "out", "calls.rec")
        (real,) = self.cells()
        lanes, calls = real["threads"], real["samples"]["operations"][0]
        self.assertGreater(lanes, 1)
        self.spanlab("simulate", "-a", "fast", "-a", OWNED, "-w", "replay:file=calls.rec", "-t", f"1,{lanes},{4 * lanes + 1}", "-o", "out", "--overwrite")
        self.assertEqual([(cell["threads"], cell["samples"]["operations"]) for cell in self.cells()], [(lanes, [calls])] * 2 + [(4 * lanes, [4 * calls])] * 2)
        for command in ("bench", "simulate"):
            self.spanlab(command, "-a", "fast", "-w", "replay:copies=3,file=calls.rec", "--runs", "1", "-o", "out", "--overwrite")
            self.assertEqual([(cell["threads"], cell["samples"]["operations"]) for cell in self.cells()], [(3 * lanes, [3 * calls])])

    def test_a_part_of_one_is_marked(self):
        self.spanlab("record", "-o", "calls.rec", "--overwrite", "--", BUILD / "tests/handover", "200000")
        self.spanlab("simulate", "-a", "fast", "-w", "replay:touch=0,file=calls.rec", "-t", "1", "--seconds", "0.001", "-o", "out")
        self.assertIn("only the workload's start", self.cells()[0]["caveat"])
        self.refuses("at most 128 threads", "simulate", "-w", "replay:copies=200,file=calls.rec")
        self.refuses("one copy", "heap", "-w", "replay:copies=2,file=calls.rec")
