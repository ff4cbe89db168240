"""Loading plug-ins, and what `check` prints."""

import json

from support.cli import BUILD, DROP_IN, QUICK, SOURCE, Case

EXAMPLE = (SOURCE / "examples/hot_slot.c").read_text()
CACHE = (SOURCE / "examples/fixed_cache.c").read_text()
BUDDY = (SOURCE / "examples/aligned_fit.c").read_text()
LOCK = """#include <spanlab/plugin.h>
#include <unistd.h>
static const struct sl_parameter parameters[] = {{"status", "exits with it, unless it is 0", 0, 99, 0}, {0}};
static bool acquire(void *state, struct sl_hold *hold)
{
    if (hold->parameters[0])
        _exit(hold->parameters[0]);
    return sl_mutex_acquire(state);
}
static void release(void *state, struct sl_hold *hold) { sl_mutex_release(state); }
static const struct sl_lock_ops mine = {"my.lock", "", .release = release, .sleeps = true, .parameters = parameters,
                                        .acquire = acquire};
SL_PLUGIN(.locks = {&mine});
"""


class Plugins(Case):
    def compile(self, name, source):
        self.call("cc", "-w", "-shared", "-fPIC", f"-I{SOURCE}/core/include", self.write(f"{name}.c", source), "-o", f"{name}.so")
        return f"plugin={name}.so"

    def test_a_plugins_counters_are_metrics(self):
        central = EXAMPLE.replace("    struct sl_span_link *empty = NULL;", "struct sl_span_link *empty = NULL; sl_count(&thread->counters[1], STEP);")
        central = central.replace("{&hot_slot}", '{&hot_slot}, .counters = {[1] = "pushes_seen", [2] = "cycles"}')
        once, twice = (self.compile(name, f"#define STEP {step}\n{central}") for name, step in (("once", 1), ("twice", 2)))
        self.spanlab("bench", "-a", f"go1.15,{once}", "-a", f"go1.15,{twice}", "-w", "central", "-w", "alloc-kib", "-t", "1", "--seconds", "0.02", "--runs", "4", "-o", "out")
        text = self.spanlab("report", "out", "-f", "ratios", "--metric", "pushes_seen", "-w", "central").stdout
        self.assertAlmostEqual(float(text.splitlines()[1].split(",")[-4]), 2, delta=0.1)
        for cell in json.loads((self.directory / "out/results.json").read_text())["cells"]:
            self.assertTrue(sum(cell["samples"]["pushes_seen"]) > 0 and cell["samples"]["plugin.cycles"] == [0] * 4)
        self.assertRegex(self.spanlab("run", "-a", f"{once},stats=on", "sort", "/dev/null").stderr, r"pushes_seen +\d")
        cache = CACHE.replace("SL_PLUGIN(", 'SL_PLUGIN(.counters = {[1] = "refills"}, ')
        self.refuses("have the same place", "run", "-a", f"{once},{self.compile('cache', cache)}", "true")

    def test_each_fault_is_named(self):
        for message, right, wrong in [
            *((f"version {version}, and this spanlab has version 5; rebuild it", "SL_PLUGIN(",
               f"#undef SL_PLUGIN_VERSION\n#define SL_PLUGIN_VERSION {version}\nSL_PLUGIN(") for version in (1, 4, 6)),
            ("already a central 'Mutex'", '"hot-slot"', '"Mutex"'),
            ("already a central 'hot-slot'", "{&hot_slot}", "{&hot_slot, &hot_slot}"),
            ("'hot-slot' lacks `pop`", ".pop = pop,", ""),
            ("needs a name", '"hot-slot"', '"a,b"'),
            ("the counter 'a,b' needs a name", "{&hot_slot}", '{&hot_slot}, .counters = {"a,b"}'),
            ("have the same name", "{&hot_slot}", '{&hot_slot}, .counters = {"a", "a"}'),
            ("needs a name", '.name = "hot-slot",', ""),
            ("no central and no page heap", "{&hot_slot}", "{0}"),
            ("it has no SL_PLUGIN()", "SL_PLUGIN(.centrals = {&hot_slot});", ""),
            ("undefined symbol: nonsense", "sl_lock_release(", "void nonsense(void *, void *); nonsense("),
            ("'half' lacks `create`", "SL_PLUGIN(", 'const struct sl_page_heap_ops half = {"half", "", .grow_pages = 1};\n'
                                                   "SL_PLUGIN(.page_heaps = {&half}, "),
        ]:
            plugin = self.compile("bad", EXAMPLE.replace(right, wrong))
            self.refuses(message, "check", "-a", plugin)
            done = self.call("ls", status=2, env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": plugin})
            self.assertIn(message, done.stderr)
            self.assertEqual(done.stderr.count("\n"), 1)
        self.refuses("cannot find the plug-in 'none.so'", "stress", "-a", "plugin=none.so")
        self.refuses("compile it with", "stress", "-a", "plugin=bad.c")
        self.refuses("already a central", "check", "-a", f"{self.compile('a', EXAMPLE)},{self.compile('b', EXAMPLE)}")
        self.refuses("fullest, hot-slot", "check", "-a", "central=typo,plugin=a.so")

    def test_a_plugin_serves_unless_another_central_is_named(self):
        telltale = "struct hot_slot *central = self;\n    struct sl_span_link *empty"
        plugin = self.compile("loud", "#include <unistd.h>\n" + EXAMPLE.replace(telltale, "_exit(42);" + telltale))
        for keys, serves in [(plugin, True), (f"central=hot-slot,{plugin}", True), (f"central=mutex,{plugin}", False)]:
            for way in ([], ["--drop-in"]):
                done = self.spanlab("stress", "--seconds", "0.1", *way, "-a", keys, status=int(serves))
                self.assertEqual("with status 42" in done.stderr, serves)

    def test_the_drop_in_keeps_the_arguments_and_the_environment(self):
        plugin = self.compile("good", EXAMPLE)
        done = self.spanlab("run", "-a", f"{plugin},check=on", "sh", "-c", 'cd / && printenv WORD && ls /none', status=2,
                            env={"WORD": "kept"})
        self.assertEqual(done.stdout, "kept\n")
        self.assertRegex(done.stderr, "^ls: ")
        self.spanlab("run", "-a", plugin, BUILD / "tests/operators")

    def test_a_failure_has_its_seed_and_a_short_history(self):
        done = self.spanlab("check", "--seed", "7", "-a", f"plugin={BUILD}/tests/missed-merge.so", "--only", "page-heap", status=1)
        self.assertIn("FAILED with seed 7", done.stdout)
        self.assertIn(done.stdout.count("\n    "), range(3, 12))
        plugin = self.compile("liar", EXAMPLE.replace("SL_ORDER_ANY", "SL_ORDER_LIFO"))
        done = self.spanlab("check", "-a", plugin, "--only", "central", status=1)
        self.assertIn("LIFO order asks for span 1", done.stdout)
        self.assertEqual(done.stdout.count("\n    "), 3)

    def test_each_variant_of_a_plugin_is_checked_unless_one_is_named(self):
        second = 'const struct sl_central_ops liar = {"liar", "", SL_ORDER_LIFO, sizeof(struct hot_slot), init, push, pop};'
        plugin = self.compile("two", EXAMPLE.replace("SL_PLUGIN(.centrals = {&hot_slot", second + "SL_PLUGIN(.centrals = {&hot_slot, &liar"))
        quick = ["check", "--only", "central", "--seconds", "0.01", "-a"]
        self.assertIn("FAILED central liar", self.spanlab(*quick, plugin, status=1).stdout)
        self.spanlab(*quick, f"{plugin},central=hot-slot")

    def test_a_crash_is_a_finding(self):
        plugin = self.compile("crash", EXAMPLE.replace("central->cold[list] = span->next;", "*(volatile int *)0 = 0;"))
        self.assertIn("it crashed", self.spanlab("check", "-a", plugin, "--only", "central", status=1).stdout)
        self.refuses("has no part for --only", "check", "-a", "glibc", "--only", "lock")

    def test_faults_of_the_other_parts_and_of_parameters_are_named(self):
        for message, source, right, wrong in [
            ("the cache 'fixed' lacks `overflow`", CACHE, ".overflow = overflow,", ""),
            ("already a cache 'tuned'", CACHE, '"fixed"', '"tuned"'),
            ("so has another variant of that name", CACHE, '"fixed"', '"futex"'),
            ("SL_MOST_CACHE_STATE_BYTES", CACHE, ".refill =", ".bytes = 1 << 20, .refill ="),
            ("default is outside its range", CACHE, "4096, 32", "16, 32"),
            ("without a name of letters", CACHE, '{"depth"', '{"a.b"'),
            ("two parameters of one name", CACHE, "{0},", '{"Depth", "", 0, 1, 0}, {0},'),
            ("lacks `acquire`", LOCK, ".acquire = acquire", ""),
            ("the lock 'my.lock' lacks `release`", LOCK, ".release = release,", ""),
            ("SL_MERGE_BUDDIES with SL_PLACE_ANY", BUDDY, "SL_PLACE_ANY", "SL_PLACE_FIRST_FIT"),
        ]:
            self.refuses(message, "check", "-a", self.compile("bad", source.replace(right, wrong)))

    def test_a_lock_gets_its_parameters_everywhere(self):
        plugin = self.compile("lock", LOCK)
        self.assertIn("ok     lock my.lock: among 8 threads", self.spanlab("check", "--only", "lock", "--seconds", "0.05", "-a", plugin).stdout)
        for command in (["stress"], ["stress", "--drop-in"], ["stress", "--collected"]):
            self.spanlab(*command, "--seconds", "0.05", "-a", f"go1.15,{plugin}")
            self.assertIn("with status 42", self.spanlab(*command, "-a", f"go1.15,my.lock.status=42,{plugin}", status=1).stderr)
        self.refuses("the plug-in's lock=my.lock has no effect", "stress", "-a", plugin)
        self.spanlab("explore", "--scenario", "lock", "--schedules", "1000", "-a", "plugin=lock.c")
        self.assertIn("with status 42", self.spanlab("explore", "--scenario", "lock", "-a", "plugin=lock.c,my.lock.status=42", status=1).stdout)
        self.spanlab("simulate", "-a", "go1.14,plugin=lock.c", "-w", "central", "-t", "4", "-o", "out")
        self.assertIn("my.lock", self.spanlab("list", "-a", plugin, "locks").stdout)
        self.assertIn("my.lock.status     exits with it, unless it is 0: 0 to 99, default 0\n", self.spanlab("list", "-a", plugin, "my.lock").stdout)

    def test_results_record_every_parameter(self):
        plugin = self.compile("cache", CACHE)
        for command, options, keys in [("bench", QUICK, plugin), ("simulate", [], "plugin=cache.c")]:
            name = f"go1.15,spanset.block-slots=64,{keys},fixed.depth=8"
            self.spanlab(command, *options, "-a", name, "-w", "alloc-kib", "-t", "1", "-o", command)
            recorded = json.loads((self.directory / command / "results.json").read_text())["allocators"][name]
            self.assertIn(",spanset.block-slots=64,spanset.spine-slots=256,futex.spins=4,futex.pauses=30,futex.yields=1,fixed.depth=8", recorded["configuration"])

    def test_a_buddy_heap_replays_traces_and_runs_the_workload(self):
        plugin = self.compile("buddy", BUDDY)
        trace = self.write("t", "grow 1 31\nalloc a 3\nalloc b 1\nalloc c 9\nalloc d 9\n")
        self.assertEqual(self.spanlab("pages", "-a", plugin, trace).stdout, "a 4\nb 1\nc 16\nd none\n")
        self.assertEqual(self.spanlab("pages", "-a", plugin, "-p", "radix", trace).stdout, "a 1\nb 4\nc 5\nd 14\n")
        self.refuses("has no page heap", "pages", "-a", "glibc", trace)
        self.spanlab("bench", *QUICK, "-a", plugin, "-w", "page-heap", "-t", "2", "-o", "out")
        undeclared = self.compile("undeclared", BUDDY.replace(".merging = SL_MERGE_BUDDIES,", ""))
        self.assertIn("declares .merging = SL_MERGE_BUDDIES", self.spanlab("check", "--only", "page-heap", "-a", undeclared, status=1).stdout)

    def test_best_fit_takes_the_lowest_of_equal_long_runs(self):
        trace = self.write("t", "grow 1000 200\ngrow 0 200\ngrow 2000 200\ngrow 500 300\nalloc a 150\n")
        self.assertEqual(self.spanlab("pages", "--page-heap", "freelist", trace).stdout, "a 0\n")
