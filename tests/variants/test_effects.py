"""Each command refuses a key that cannot take effect in what it runs, and no other."""

from support.cli import DROP_IN, QUICK, SOURCE, Case

BENCH = ["bench", *QUICK, "-t", "1", "-o", "out", "--overwrite"]
SIMULATE = ["simulate", "-t", "1", "--seconds", "0.001", "-o", "out", "--overwrite"]
STRESS = ["stress", "--seconds", "0.02", "-t", "1"]
CHECK = ["check", "--seconds", "0.01"]
EXPLORE = ["explore", "--schedules", "100", "--scenario"]
COLLECTED = ["-w", "gc-trees:depth=4"]
LOCK = "lockfree,lock=mcs"


class Effects(Case):
    def test_a_key_is_refused_only_where_it_does_nothing(self):
        cache = f"plugin={SOURCE}/examples/fixed_cache.c"
        for keys, advice, refusing, taking in [
            (LOCK, "such as central=mutex or page-heap=radix", [*BENCH, "-w", "pairs"], [*BENCH, "-w", "pairs", *COLLECTED]),
            (LOCK, "such as page-heap=radix", [*BENCH, "-w", "page-heap"], [*BENCH, "-w", "central", "--sweep", "central=mutex,spanset"]),
            (LOCK, "such as central=mutex", [*CHECK, "--only", "central"], [*CHECK, "--only", "lock"]),
            (LOCK, "such as central=mutex", [*EXPLORE, "central"], [*EXPLORE, "lock"]),
            (LOCK, "take no lock", ["progress", "--scope", "heap"], [*STRESS, "--collected"]),
            ("gogc=50", "add a gc- workload", [*SIMULATE, "-w", "pairs"], [*SIMULATE, "-w", "pairs", *COLLECTED]),
            ("gogc=50", "add a gc- workload", [*STRESS, "--drop-in"], [*BENCH, "-w", "pairs", *COLLECTED]),
            ("stagger=off", "add a malloc workload", [*STRESS, "--collected"], STRESS),
            ("page-cache=off", "a whole heap", [*BENCH, "-w", "central"], [*BENCH, "-w", "central", "-w", "pairs"]),
            ("central=mutex", "only another part", ["heap", "--page-trace", self.write("trace", "grow 0 8\nalloc a 1\n")], ["heap", "-w", "pairs", "--calls", "99"]),
            ("idle-ms=5", "sets that key itself", [*CHECK, "--only", "cache"], STRESS),
            ("gogc=50", "sets that key itself", [*EXPLORE, "collector"], [*STRESS, "--collected"]),
            ("stats=on", "print at exit", [*BENCH, "-w", "pairs"], [*BENCH, "-w", "program:command=ls"]),
            (cache, "the plug-in's cache=fixed has no effect", [*SIMULATE, *COLLECTED], [*SIMULATE, "-w", "pairs"]),
        ]:
            self.refuses(advice, *refusing, "-a", keys)
            self.spanlab(*taking, "-a", keys)

    def test_a_sweep_of_such_a_key_is_refused(self):
        self.refuses("such as central=mutex", *BENCH, "-a", "lockfree", "-w", "pairs", "--sweep", "lock=spin,mcs")

    def test_a_key_need_take_effect_at_only_one_value_of_a_sweep(self):
        for command in (BENCH, SIMULATE):
            for keys, *sweeps in (("go1.15,spanset.block-slots=4", "central=mutex,spanset"), ("lock=mcs", "central=spanset-lockfree,mutex"),
                                  ("lock=mcs", "central=spanset-lockfree,mutex", "prefetch=on,off"), ("fast", "large-cache=on,off", "check=on,off")):
                self.spanlab(*command, "-a", keys, "-w", "pairs", *(f"--sweep={sweep}" for sweep in sweeps))
                self.assertEqual(len(self.rows("out")), 2 ** len(sweeps))
            self.refuses("lock=mcs has no effect", *command, "-a", LOCK, "-w", "pairs", "--sweep", "prefetch=on,off")

    def test_the_drop_in_refuses_it_at_start_up_and_takes_a_printed_configuration(self):
        for keys in (LOCK, "gogc=50", "check=on,plain-frees=on"):
            self.assertIn("has no effect", self.call("ls", status=2, env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": keys}).stderr)
        printed = self.spanlab("run", "-a", "lockfree", "printenv", "SPANLAB_CONF").stdout.strip()
        self.spanlab("run", "-a", printed, "true")
        self.refuses("lock=mcs has no effect", "run", "-a", f"{printed},lock=mcs", "true")
