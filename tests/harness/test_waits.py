"""explore, on waits that run out and on waiters that store."""

import re

from support.cli import SOURCE, Case

PLUGIN = (SOURCE / "tests/variants/waits.c").read_text()
CENTRAL = "central=mutex,"


class Waits(Case):
    def explore(self, scenario, *defines, status=0):
        source = self.write("waits.c", "".join(f"#define {define}\n" for define in defines) + PLUGIN)
        return self.spanlab("explore", "-a", f"{CENTRAL * (scenario == 'plugin')}plugin={source}", "--scenario", scenario, "--schedules", "2000", status=status).stdout

    def test_a_bounded_wait_of_any_length_and_kind_can_run_out(self):
        for turns, wait in [*((turns, "PAUSES") for turns in (1, 9, 100, 5000, 100000)),
                            *((3000, wait) for wait in ("BARE", "BACK_OFF", "WAIT_TURN", "COUNTS", "STORES")), (1, "SLEEPS"), (50, "SLEEPS")]:
            with self.subTest(turns=turns, wait=wait):
                defines = [f"TURNS {turns}", f"WAIT {wait}"]
                found = self.explore("plugin", *defines, "HASTY", status=1)
                self.assertIn("both have the offer", found)
                schedule = re.search(r"--replay (\S+)", found)[1]
                self.spanlab("explore", "-a", f"{CENTRAL}plugin=waits.c", "--replay", schedule, status=1)
                if turns <= 3000:
                    self.assertIn("exhaustive", self.explore("plugin", *defines))

    def test_a_wait_can_be_ended_at_any_of_its_turns(self):
        for turns, wait in ((40, "PAUSES"), (40, "SLEEPS"), (40, "BACK_OFF"), ("UINT32_MAX", "PAUSES")):
            for turn in (1, 3, 4, 19, 39):
                with self.subTest(turns=turns, wait=wait, turn=turn):
                    self.assertIn("ended at the bad turn", self.explore("plugin", f"TURNS {turns}", f"WAIT {wait}", f"BAD_TURN {turn}", status=1))

    def test_exhaustive_is_said_plainly_only_where_it_is_true(self):
        self.assertRegex(self.explore("plugin", "TURNS 30", "WAIT PAUSES"), r" sc .*; exhaustive( up to \d preemption\(s\))?\n")
        self.assertRegex(self.explore("plugin", "TURNS 100", "WAIT STORES"), r" sc .*but for the later turns of waiters that store")
        self.assertRegex(self.explore("plugin", "TURNS 100", "WAIT PAUSES"), r" sc .*but for what a wait does after 64 accesses")

    def test_a_lock_whose_waiters_store_passes_unless_it_is_wrong(self):
        self.assertIn("no fault", self.explore("lock", "TURNS 1", "WAIT PAUSES"))
        self.assertRegex(self.explore("lock", "TURNS 1", "WAIT PAUSES", "NO_RELEASE", status=1), "deadlock")
