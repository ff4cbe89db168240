"""The C11 model of `explore` gives exactly the outcomes of each litmus test, and Relacy agrees on those."""

import re
from pathlib import Path

from litmus.cases import CASES, RACE
from litmus.programs import plugin, relacy_program
from support.cli import Case, only_if

RACE_FREE = [case for case in CASES if case.allowed != RACE]


class Litmus(Case):
    def outcomes(self, model, *options):
        self.write("litmus.c", plugin(RACE_FREE))
        text = self.spanlab("explore", "-a", "plugin=litmus.c", "--scenario", "plugin", "--memory-model", model,
                            "--preemptions", "100", "--schedules", 40000 * len(RACE_FREE), *options).stdout
        found = re.findall(r"^ok +plugin/(\S+)/ .* (\d+) systematic, .*; (.*)\n((?: +outcome: .*\n)*)", text, re.M)
        for (name, _, ending, _), case in zip(found, RACE_FREE, strict=True):
            self.assertRegex(ending, "exhaustive$" + (r"|up to ([4-9]|\d\d) " if len(case.threads) > 2 else ""), name)
        return ({name: set(re.findall(r"outcome: (.*)", lines)) for name, _, _, lines in found},
                sum(int(count) for _, count, _, _ in found))

    def test_the_model_gives_exactly_the_allowed_outcomes(self):
        outcomes, _ = self.outcomes("c11")
        for case in RACE_FREE:
            with self.subTest(case.name):
                self.assertEqual(outcomes[case.name], case.allowed)

    def test_a_race_is_reported_with_both_accesses(self):
        for case in (case for case in CASES if case.allowed == RACE):
            self.write("race.c", plugin([case]))
            self.assertRegex(self.spanlab("explore", "-a", "plugin=race.c", "--scenario", "plugin", status=1).stdout,
                             r"a data race(.|\n)*plain write by thread 1, at race.c:4.*\n.*plain read by thread 2, at race.c:5")

    def test_the_reduction_loses_no_outcome(self):
        (reduced, few), (whole, many) = self.outcomes("sc"), self.outcomes("sc", "--no-reduction")
        self.assertEqual(reduced, whole)
        self.assertEqual(whole["sb-relaxed"], {"01", "10", "11"})
        self.assertLess(few, many)

    @only_if(Path("/usr/include/relacy").exists(), "no relacy-dev")
    def test_relacy_agrees(self):
        self.write("oracle.cc", relacy_program(CASES))
        self.call("c++", "-w", "-U_FORTIFY_SOURCE", "oracle.cc", "-o", "oracle")
        for number, case in enumerate(CASES):
            with self.subTest(case.name):
                found = set(self.call("./oracle", number).stdout.split())
                self.assertEqual(RACE if RACE <= found else found, case.allowed ^ set(case.relacy_differs))
