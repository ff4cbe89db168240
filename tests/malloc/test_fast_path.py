"""The machine code of the fast paths, and instruction counts, which do not vary as times do."""

import platform
import re
import unittest

from support.cli import BUILD, DROP_IN, Case, needs

# Inside malloc and free, for each pair. With gcc 12 the fast paths take 28, and swaps about 1.
MOST_INSTRUCTIONS = 30
FORBIDDEN = re.compile(r"^(lock|xchg +[^,]*,.*\(|cmpxchg|xadd|mfence|syscall|call|(notrack )?jmp +\*)")


class FastPath(Case):
    def code_of(self, library, function):
        listing = self.call("objdump", f"--disassemble={function}", "--no-show-raw-insn", library).stdout
        return re.findall(r"^ +[0-9a-f]+:\t(.*)$", listing, re.M)

    @unittest.skipUnless(platform.machine() == "x86_64", "the patterns are x86-64's")
    def test_no_lock_no_read_modify_write_and_no_call(self):
        shared = BUILD / "libspanlab.so"
        for library, function in [(DROP_IN, "malloc"), (DROP_IN, "free"), (DROP_IN, "_Znwm"), (DROP_IN, "_ZdlPv")]:
            code = self.code_of(library, function)
            self.assertTrue(any(line.startswith("ret") for line in code), function)
            self.assertEqual([line for line in code if FORBIDDEN.match(line)], [], function)
        self.assertTrue(any(FORBIDDEN.match(line) for line in self.code_of(shared, "sl_mutex_release")))

    def instructions(self, functions, *arguments):
        toggles = [f"--toggle-collect={name}" for name in functions]
        done = self.call("valgrind", "--tool=callgrind", *toggles, BUILD / "tests/cost", *arguments,
                         env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": "idle-ms=1000000"})
        return int(re.search(r"Collected : (\d+)", done.stderr)[1])

    @unittest.skipUnless(platform.machine() == "x86_64", "the ceiling is x86-64's")
    @needs("valgrind")
    def test_instructions_per_pair_stay_under_the_ceiling(self):
        count = self.instructions(["malloc", "free"], "pairs", 256) / 1000000
        print(f"{count:.1f} instructions in malloc and free for each pair")
        self.assertTrue(10 < count < MOST_INSTRUCTIONS, count)

    @needs("valgrind")
    def test_the_search_does_not_grow_with_the_holes(self):
        few, many = (self.instructions(["measured_search"], "holes", holes) for holes in (300, 30000))
        self.assertTrue(0 < many < 1.5 * few, (few, many))

    @needs("valgrind")
    def test_the_work_does_not_grow_with_the_live_objects(self):
        few, many = (self.instructions(["measured_replacements*"], "live", count) for count in (5000, 50000))
        print(f"{few / 1e6:.1f} instructions for each replacement among 5,000 objects, and {many / 1e6:.1f} among 50,000")
        self.assertTrue(0 < many < 1.5 * few, (few, many))
