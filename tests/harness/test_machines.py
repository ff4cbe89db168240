"""Machines unlike the reference one: more CPUs, limits, and tools in other places."""

import json
import os
import re
import resource
import shutil

from support.cli import QUICK, SOURCE, SPANLAB, Case, needs, only_if

PAIRS = ["bench", "-a", "fast", "-w", "pairs", "-t", "1", *QUICK]


def limit_addresses():
    resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))


class Machines(Case):
    def results(self, folder):
        return json.loads((self.directory / folder / "results.json").read_text())

    def planned_threads(self, topology):
        shutil.copytree(SOURCE / "scripts", self.directory / "scripts", dirs_exist_ok=True)
        shutil.copy(SOURCE / "run", self.directory)
        self.write("build/spanlab", f'#!/bin/sh\nexec "{SPANLAB}" "$@" --input "{topology}"\n').chmod(0o755)
        return re.search(r" -t (\S+)", self.call("./run", "plan", env={"OMP_NUM_THREADS": "1"}).stdout)[1]

    def test_run_plans_by_cores_and_nodes(self):
        for topology, threads in [("pack:1 core:8 pu:2", "1,2,8"), ("pack:2 numa:4 core:16 pu:2", "1,2,16,128"),
                                  ("pack:8 numa:1 core:32 pu:1", "1,2,32,256"), ("core:1 pu:2", "1"), ("core:2 pu:2", "1,2")]:
            self.assertEqual(self.planned_threads(topology), threads)
            last = threads.split(",")[-1]
            self.assertNotIn("oversubscribed", self.spanlab("topology", "-i", topology, "-t", last).stdout)

    def test_a_convoy_is_no_hang(self):
        cpus = sorted(os.sched_getaffinity(0))[:2]
        # 128 threads take over a minute, so `./run test matrix` has those.
        threads = "16,128" if os.environ.get("SPANLAB_FULL") else "16,32"
        self.spanlab("bench", "-a", "go1.15,central=mutex,lock=ticket", "-w", "central", "-w", "page-heap", "-t", threads,
                     "--pin", ",".join(map(str, cpus)), *QUICK, "--latency-runs", "0", "--timeout", "120", "-o", "out")
        self.assertEqual([row["oversubscribed"] for row in self.rows("out")], ["yes"] * 4)

    def test_a_sibling_node_resumes_and_pools(self):
        self.spanlab(*PAIRS, "-o", "out")
        results = self.results("out")
        machine = results["machine"]
        machine["topology"] = re.sub(r"CPUs \S+, \S+ GiB", "CPUs 40-41, 187.4 GiB", machine["topology"])
        machine["hardware"]["memory_gib"] += 1
        results["cells"][0].update(runs=0, sampled_runs=0, samples={})
        self.write("out/results.json", json.dumps(results))
        self.assertIn("machine of the same kind", self.spanlab("bench", "--resume", "-o", "out").stdout)
        self.spanlab(*PAIRS, "-o", "twin")
        self.assertEqual([row["runs"] for row in self.rows("out", "twin")], ["2"])
        machine["hardware"]["memory_gib"] *= 2
        self.write("out/results.json", json.dumps(results))
        self.refuses('"hardware" differs', "bench", "--resume", "-o", "out")

    def test_results_record_the_keys_that_were_in_effect(self):
        self.spanlab(*PAIRS, "-a", "max-heap=1G", "-a", "lockfree,signal-safe=on", "-o", "free")
        self.assertIn(",solo=off,", self.results("free")["allocators"]["lockfree,signal-safe=on"]["configuration"])
        done = self.spanlab(*PAIRS, "-o", "limited", preexec_fn=limit_addresses)
        self.assertIn("fast ran with cpu-shards=off", done.stdout)
        for folder, name, value in (("free", "fast", "on"), ("free", "max-heap=1G", "off"), ("limited", "fast", "off")):
            self.assertIn(f",cpu-shards={value},", self.results(folder)["allocators"][name]["configuration"])
        self.assertEqual({row["section"] for row in self.rows("free", "limited")}, {"1", "2"})

    @only_if(os.geteuid() == 0, "only root can join groups")
    def test_memory_is_read_behind_any_number_of_groups(self):
        for count in (*range(552, 566, 2), 5000):
            self.spanlab(*PAIRS, "--latency-runs", "0", "-o", "out", "--overwrite", extra_groups=range(100000, 100000 + count))
            self.assertGreater(float(self.rows("out", metric="peak_rss")[0]["median"]), 500000)

    @needs("go")
    def test_go_may_be_a_link_to_a_launcher(self):
        self.write("launcher", f'#!/bin/sh\n[ "${{0##*/}}" = go ] && exec "{shutil.which("go")}" "$@"\n').chmod(0o755)
        (self.directory / "bin").mkdir()
        (self.directory / "bin/go").symlink_to("../launcher")
        self.spanlab("bench", "-a", "go", "-w", "gc-tiny", "-t", "1", *QUICK, "--warm-up", "0.01", "--latency-runs", "0",
                     "-o", "out", env={"PATH": f"bin:{os.environ['PATH']}"})
        self.assertEqual(len(self.rows("out")), 1)

    @needs("boehm")
    @only_if(len(os.sched_getaffinity(0)) > 1, "one CPU needs one marker")
    def test_a_limit_on_boehms_markers_is_reported(self):
        bench = ["bench", "-a", "boehm", "-w", "gc-tiny", "-t", "2", "--pin", "compact", *QUICK, "--overwrite", "-o", "out"]
        self.assertNotIn("marks with", self.spanlab(*bench).stdout)
        # The real library, behind one that lowers its limit of 16 to 1.
        real = self.call("sh", "-c", "LD_TRACE_LOADED_OBJECTS=1 LD_PRELOAD=libgc.so.1 \"$0\"", SPANLAB).stdout
        self.write("real.so", open(re.search(r"libgc.so.1 => (\S+)", real)[1], "rb").read().replace(b"libgc.so.1\0", b"./real.so\0\0"))
        self.write("limit.c", '#include <stdlib.h>\n__attribute__((constructor)) void limit(void) { setenv("GC_MARKERS", "1", 1); }')
        self.call("cc", "-shared", "-fPIC", "limit.c", "-Wl,--no-as-needed", "./real.so", "-o", "libgc.so.1")
        done = self.spanlab(*bench, env={"LD_LIBRARY_PATH": str(self.directory)})
        self.assertIn("Note: boehm: it marks with at most 1 thread", done.stdout)

    def test_hwloc_xml_reads_as_people_save_it(self):
        sets = 'cpuset="0x{0}" complete_cpuset="0x{0}" nodeset="0x1" complete_nodeset="0x1"'.format
        xml = (f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE topology SYSTEM "hwloc2.dtd">\n<topology version="2.0">\n'
               f'  <object type="Machine" os_index="0" {sets(3)} allowed_cpuset="0x3" allowed_nodeset="0x1">\n'
               f'    <object type="NUMANode" os_index="0" {sets(3)} local_memory="1073741824"/>\n'
               f'    <object type="PU" os_index="0" {sets(1)}/>\n    <object type="PU" os_index="1" {sets(2)}/>\n'
               f'  </object>\n</topology>\n')
        clean = self.spanlab("topology", "-i", self.write("clean.xml", xml)).stdout
        self.assertIn("CPUs: 2\nnode 0: CPUs 0-1, 1.0 GiB", clean)
        for saved in (xml.replace("\n", "\r\n"), "\ufeff" + xml, "\n" + xml, xml.replace('"', "'"),
                      xml.replace("    <object", "<!-- it's a=\"b -->\n<object"), xml.replace("UTF-8", "UTF-16").encode("utf-16")):
            self.assertEqual(self.spanlab("topology", "-i", self.write("saved.xml", saved)).stdout, clean)
        self.refuses("is truncated", "topology", "-i", self.write("cut.xml", xml[:300]))
        self.refuses("has no <topology>", "topology", "-i", self.write("other.xml", "<a/>"))
        self.refuses("from a later hwloc", "topology", "-i", self.write("new.xml", xml.replace('"2.0"', '"9.0"')))
        self.refuses("cannot find the topology file", "topology", "-i", "none.xml")
