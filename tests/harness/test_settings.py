"""env:, thp= and tuned= after an allocator's name, and the kernel's part in a report."""

import json
import shutil
from pathlib import Path

from support.cli import DATA, QUICK, Case, needs, only_if

MODE = Path("/sys/kernel/mm/transparent_hugepage/enabled")
# Whether a block of 8 MiB, and then a mapping of the program's own, are advised to have huge pages.
ADVICE = """
import ctypes, mmap, re
def advised(address):
    for first, end, flags in re.findall(r"(?ms)^(\\w+)-(\\w+) .*?^VmFlags:(.*?)$", open("/proc/self/smaps").read()):
        if int(first, 16) <= address + (4 << 20) < int(end, 16):
            return "hg" in flags.split()
malloc = ctypes.CDLL(None).malloc
malloc.restype = ctypes.c_void_p
own = mmap.mmap(-1, 8 << 20, mmap.MAP_PRIVATE)
print(advised(malloc(8 << 20)), advised(ctypes.addressof(ctypes.c_char.from_buffer(own))))
"""
in_madvise_mode = only_if(MODE.exists() and "[madvise]" in MODE.read_text(), "huge pages are not in the mode madvise")


class Settings(Case):
    def bench(self, *arguments, **options):
        self.spanlab("bench", *QUICK, "--latency-runs", "0", "-t", "1", "-o", "out", "--overwrite", *arguments, **options)
        return json.loads((self.directory / "out/results.json").read_text())

    def test_variables_reach_only_their_allocator(self):
        name = "glibc, ENV:A=x:1,y:2 ,env:B=$(no) 'b'"
        self.assertEqual(self.spanlab("run", "-a", name, "printenv", "A", "B").stdout, "x:1,y:2\n$(no) 'b'\n")
        results = self.bench("-a", name, "-a", "fast,env:A=2", "-a", "glibc", "-w", "program:command=echo A=$A >>seen")
        self.assertEqual(set((self.directory / "seen").read_text().split()), {"A=x:1,y:2", "A=2", "A="})
        self.assertEqual(results["allocators"][name]["env:B"], "$(no) 'b'")
        self.assertNotIn("env:A", results["allocators"]["glibc"])

    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_a_tuned_peer_keeps_its_memory(self):
        names = [f"{peer},tuned=on" for peer in ("glibc", "jemalloc", "tcmalloc", "mimalloc")]
        results = self.bench(*(f"--allocator={name}" for name in ["glibc", *names]), "-w", "alloc-kib", "--warm-up", "0.2", "--seconds", "0.05")
        faults = {cell["allocator"]: cell["samples"]["minor_faults"][0] for cell in results["cells"]}
        for name in names:
            self.assertEqual(results["allocators"][name]["thp"], "always")
            self.assertTrue(any(key.startswith("env:") for key in results["allocators"][name]))
            self.assertLess(faults[name], faults["glibc"] / 10)
            # A peer complains of a setting that it does not know.
            self.assertEqual(self.spanlab("run", "-a", name, "ls").stderr, "")

    @needs("jemalloc")
    def test_a_library_is_tuned_as_its_family_unless_the_user_says_otherwise(self):
        path = self.spanlab("run", "-a", "jemalloc", "printenv", "LD_PRELOAD").stdout.strip()
        copy = shutil.copy(path, self.directory / "other.so")
        self.assertIn("dirty_decay_ms:-1", self.spanlab("run", "-a", f"lib:{copy},tuned=on", "printenv", "MALLOC_CONF").stdout)
        own = self.spanlab("run", "-a", f"lib:{copy},env:MALLOC_CONF=narenas:1,tuned=on", "printenv", "MALLOC_CONF")
        self.assertEqual(own.stdout, "narenas:1\n")
        named_so = shutil.copy(path, self.directory / "j,thp=always")
        self.assertEqual(self.spanlab("run", "-a", f"lib:{named_so}", "printenv", "LD_PRELOAD").stdout, f"{named_so}\n")

    @in_madvise_mode
    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_huge_pages_go_to_the_allocator_alone(self):
        for peer in ("glibc", "jemalloc", "tcmalloc", "mimalloc"):
            for setting, expected in (("", "False False\n"), (",thp=always", "True False\n")):
                self.assertEqual(self.spanlab("run", "-a", peer + setting, "python3", "-c", ADVICE).stdout, expected, peer + setting)

    @in_madvise_mode
    def test_a_note_says_when_they_do_not_arrive(self):
        notes = self.bench("-a", "glibc,thp=always", "-a", "go1.15,thp=always", "-w", "pairs")["notes"]
        self.assertEqual([note.split(":")[0] for note in notes if "no huge pages" in note], ["go1.15,thp=always"])

    @in_madvise_mode
    def test_glibc_gets_them_in_every_process(self):
        self.write("probe.c", '#include <stdio.h>\n#include <stdlib.h>\nint main(void) { char line[256]; if (!malloc(8 << 20)) return 1;'
                              'for (FILE *maps = fopen("/proc/self/smaps", "r"); fgets(line, sizeof line, maps);) fputs(line, stdout); }')
        self.call("cc", "probe.c", "-o", "probe")
        for _ in range(20):
            self.assertRegex(self.spanlab("run", "-a", "glibc,thp=always", "./probe").stdout, r"VmFlags:.* hg")
            self.assertNotIn("notes", self.bench("-a", "glibc,thp=always", "-w", "pairs"))

    def test_bad_settings_are_refused(self):
        for name, message in (("glibc,env:A", "NAME=VALUE"), ("glibc,env:=1", "NAME=VALUE"), ("glibc,env:A B=1", "NAME=VALUE"),
                              ("glibc,env:LD_PRELOAD=x", "chooses the allocator"), ("fast,env:SPANLAB_CONF=go1.8", "chooses the allocator"),
                              ("glibc,thp=yes", "always or system"), ("fast,thp=always,lock=mcs", "after a configuration's keys"),
                              ("fast,tuned=on", "for peers"), ("boehm,thp=always", "collector"), (",thp=always", "is empty")):
            self.refuses(message, "bench", "-a", name)

    def test_a_report_says_when_page_faults_decide(self):
        def remarks(**slow):
            results = json.loads((DATA / "results-v1.json").read_text())
            base = results["cells"][0]
            usual = {"throughput": 400, "operations": 400, "cpu_time": 1e9, "kernel_time": 0, "minor_faults": 0}
            results["cells"] = [{**base, "allocator": name, "runs": 1, "samples": {key: [value] for key, value in samples.items()}}
                                for name, samples in (("a", usual), ("b", {**usual, "throughput": 100, "operations": 100, **slow}))]
            return self.spanlab("report", self.write("r.json", json.dumps(results))).stdout
        text = remarks(kernel_time=8e8, minor_faults=400000)
        self.assertIn("page faults decide b against a at 1 thread(s): without the kernel's time the ratio is 1.25", text)
        self.assertRegex(text, r"kernel %\n.* 0\n.* 80\n")
        self.assertNotIn("page faults decide", remarks(kernel_time=2e8, minor_faults=400000))
        self.assertNotIn("page faults decide", remarks(kernel_time=8e8, minor_faults=10))


if __name__ == "__main__":
    unittest.main()
