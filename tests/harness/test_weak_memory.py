"""explore under the C11 model: wrong orders, --weaken, and a plug-in's own scenarios."""

import re

from support.cli import BUILD, SOURCE, Case

PLANTED = f"plugin={BUILD}/tests/planted"
HEAD = "#include <spanlab/ck.h>\n#include <spanlab/plugin.h>\n#include <spanlab/sync.h>\nSL_PLUGIN();\n"
HANDOVER = HEAD + """_Atomic int data, flag, spare;
static void send(void) { sl_store(&data, 1, relaxed);
    sl_store(&flag, 1, ORDER); }
static void receive(void) { while (!sl_load(&flag, acquire)) continue;
    if (!sl_load(&data, relaxed)) sl_scenario_fail("the data is stale");
    sl_store(&spare, 1, release); }
void unused(void) { sl_store(&spare, 2, seq_cst); }
SL_SCENARIOS({"handover", .threads = {send, receive}});
"""
WITH_CK = HEAD + """unsigned data, flag;
static void send(void) { ck_pr_store_uint(&data, 1); FENCE; ck_pr_store_uint(&flag, 1); }
static void receive(void) { if (!ck_pr_load_uint(&flag)) return;
    ck_pr_fence_load(); if (!ck_pr_load_uint(&data)) sl_scenario_fail("the data is stale"); }
SL_SCENARIOS({"ck", .threads = {send, receive}});
"""


class WeakMemory(Case):
    def explore(self, source, *options, status=0):
        self.write("mine.c", source)
        return self.spanlab("explore", "-a", "plugin=mine.c", "--scenario", "plugin", "--schedules", 2000, *options,
                            status=status).stdout

    def test_a_stale_load_is_explained_and_replays(self):
        source = HANDOVER.replace("ORDER", "relaxed")
        self.explore(source, "--memory-model", "sc")
        text = self.explore(source, status=1)
        self.assertRegex(text, r"the data is stale(.|\n)*the relaxed load of thread 2 at mine.c:9 .*\n +reads .*\n"
                               r" +and misses the relaxed store of thread 1 at mine.c:6")
        self.assertIn("the data is stale", self.explore(source, "--replay", re.search(r"--replay (\S+)", text)[1], status=1))

    def test_weaken_tells_the_needed_orders_from_the_rest(self):
        text = self.explore(HANDOVER.replace("ORDER", "seq_cst"), "--weaken=./mine.c")
        self.assertRegex(text, r"UNNOTICED +mine.c:7 .*seq_cst to release")
        self.assertRegex(text, r"(?m)^noticed +mine.c:8 .*acquire to relaxed")
        self.assertRegex(text, r"UNNOTICED +mine.c:10 .*release to relaxed")
        self.assertRegex(text, r"mine.c:11(.|\n)*2 of 3 weakenings .* 1 line\(s\) were not reached")

    def test_concurrency_kit_is_as_weak_as_it_says(self):
        self.explore(WITH_CK.replace("FENCE", "ck_pr_fence_store()"))
        self.assertIn("the data is stale", self.explore(WITH_CK.replace("FENCE", ""), status=1))

    def test_a_missing_release_in_a_real_variant_is_a_race(self):
        for name, scenario in ("relaxed-publish", "central"), ("relaxed-unlock", "lock"), ("relaxed-free", "page-heap"):
            options = ["explore", "-a", f"{PLANTED}/{name}.c", "--scenario", scenario, "--schedules", 20000]
            self.spanlab(*options, "--memory-model", "sc")
            self.assertIn("a data race", self.spanlab(*options, "--memory-model", "c11", status=1).stdout)

    def test_a_plug_in_brings_scripts_for_its_central(self):
        scenario = 'SL_SCENARIOS({"race", .scripts = {"uu", "oo", "o"}, .listed = 1});\n'
        self.assertRegex(self.explore((SOURCE / "examples/hot_slot.c").read_text() + scenario), "ok +plugin/race")
        self.assertIn("FAILED plugin/race", self.explore((BUILD / "tests/planted/hasty-miss.c").read_text() + scenario, status=1))

    def test_a_read_section_may_begin_just_before_a_grace_period(self):
        source = HEAD + """_Atomic int data, flag;
            static void write(void) { sl_store(&data, 1, relaxed); FIRST; sl_store(&flag, 1, relaxed); SECOND; }
            static void read(void) { if (!sl_load(&flag, relaxed)) return; uint32_t section = sl_rcu_read_begin();
                if (!sl_load(&data, relaxed)) sl_scenario_fail("stale"); sl_rcu_read_end(section); }
            SL_SCENARIOS({"rcu", .threads = {write, read}});"""
        self.explore(source.replace("FIRST", "sl_rcu_synchronize()").replace("SECOND", ""))
        self.assertIn("stale", self.explore(source.replace("FIRST", "").replace("SECOND", "sl_rcu_synchronize()"), status=1))

    def test_a_failed_swap_writes_what_it_expected(self):
        source = HEAD + """_Atomic int word = 5; int expected, copy;
            static void swap(void) { if (sl_cas(&word, &expected, 7, seq_cst, seq_cst)) sl_scenario_fail("it was kept"); }
            static void idle(void) {} void look(void) { copy = expected; }
            SL_SCENARIOS({"swap", .threads = {swap, OTHER}});"""
        self.explore(source.replace("OTHER", "idle"))
        self.assertIn("a data race", self.explore(source.replace("OTHER", "look"), status=1))

    def test_bad_scenarios_are_refused(self):
        good = '{"ab", .scripts = {"u"}}'
        for bad, message in [('{.scripts = {"u"}}', "has no name"), (good, "name of an earlier one"),
                             ('{"b", .scripts = {"x"}}', "letters u, o and m"), ('{"b", .scripts = {"u"}, .judge = f}', "mixes")]:
            self.write("mine.c", f"{HEAD}void f(void) {{}} SL_SCENARIOS({good}, {bad});")
            self.refuses(message, "explore", "-a", "plugin=mine.c")
        self.assertIn("ok     plugin/a,", self.explore(f'{HEAD}SL_SCENARIOS({good}, {{"a", .scripts = {{"u"}}}});', "--replay", "plugin/a"))
        self.refuses("--weaken=FILE", "explore", "-a", "plugin=mine.c", "--weaken")

    def test_bad_options_are_refused(self):
        self.refuses("'tso'; valid: sc, c11", "explore", "--memory-model", "tso")
        self.refuses("no scenario reaches", "explore", "--weaken=none.c", "--scenario", "lock", "--schedules", 100)
