"""Plug-ins and programs of the first release, built against its headers and against today's."""

import re

from support.cli import BUILD, DATA, DROP_IN, QUICK, SOURCE, Case

OLD = DATA / "v1"
HEADERS = {"old": OLD / "include", "new": SOURCE / "core/include"}
# Every key of the first release, as it printed a configuration.
PRINTED = ("central=spanset,page-heap=radix,lock=futex,classes=go67,cache=span,page-cache=on,arena=sparse,numa=off,"
           "slow-start=off,keep-caches=off,large-cache=off,split-bins=off,prefetch=on,solo=off,cpu-shards=off,"
           "huge-pages=off,max-heap=auto,scavenger=inline,idle-ms=1000,release=dontneed,release-on-grow=on,"
           "release-in-spans=off,barrier=hybrid,gogc=100,gc-period-ms=120000,gctrace=off,check=off,stats=off")


class Version1(Case):
    def plugin(self, name, headers):
        self.call("cc", "-O2", "-Wall", "-Werror", "-shared", "-fPIC", f"-I{HEADERS[headers]}", OLD / f"{name}.c",
                  "-o", f"{name}-{headers}.so")
        return f"plugin={name}-{headers}.so"

    def test_plugins_pass_their_checks_and_serve_a_program(self):
        for headers in HEADERS:
            for name, part, line in [("hot_slot", "central", "central hot-slot"), ("every_part", "central", "central tuned"),
                                     ("every_part", "page-heap", "page heap span")]:
                plugin = self.plugin(name, headers)
                self.assertIn(f"ok     {line}", self.spanlab("check", "--seconds", "0.02", "--only", part, "-a", plugin).stdout)
            plugin = self.plugin("every_part", headers)
            self.spanlab("stress", "--seconds", "0.1", "--drop-in", "-a", f"tuned.batch=8,{plugin}")
            self.spanlab("stress", "--seconds", "0.1", "--collected", "-a", f"go1.15,{plugin}")
            self.spanlab("bench", *QUICK, "-t", "1", "-w", "central", "-a", plugin, "-o", headers)

    def test_an_old_binary_gets_the_parameters_of_todays_lock(self):
        self.spanlab("stress", "--seconds", "0.1", "-a", f"go1.15,futex.spins=0,{self.plugin('hot_slot', 'old')}")

    def test_old_sources_run_on_virtual_cores(self):
        self.spanlab("explore", "--schedules", "500", "--scenario", "central", "-a", f"plugin={OLD}/hot_slot.c")

    def test_programs_run(self):
        for headers in HEADERS.values():
            for source, output in [(SOURCE / "tests/install/example.c", "1024 usable bytes"), (OLD / "collected_list.c", "1000 of 1000000 nodes are alive")]:
                self.call("cc", "-O2", "-Wall", "-Werror", f"-I{headers}", source, "-o", "program", f"-L{BUILD}",
                          "-l:libspanlab.so.0", f"-Wl,-rpath,{BUILD}")
                self.assertIn(output, self.call("./program").stdout)

    def test_every_field_keeps_its_place_and_every_constant_its_value(self):
        """Of the structures that a binary lays out itself, only those that the loader copies may grow."""
        may_grow = {"sl_central_ops", "sl_page_heap_ops", "sl_lock_ops", "sl_variant_env", "sl_plugin"}
        names = sorted(path.name for path in (OLD / "include/spanlab").iterdir() if path.name != "ck.h")
        includes = "".join(f"#include <spanlab/{name}>\n" for name in names)
        text = re.sub(r"/\*.*?\*/", "", "".join((OLD / "include/spanlab" / name).read_text() for name in names), flags=re.S)
        facts = re.findall(r"^#define (SL_\w+) [\d(]", text, re.M) + re.findall(r"\bSL_(?:ORDER|PLACE|SAME)_\w+", text)
        facts.remove("SL_PLUGIN_VERSION")
        for name, body in re.findall(r"^struct (sl_\w+) \{(.*?)^\};", text, re.M | re.S):
            fields = [match[1] or match[2] for match in re.finditer(r"\(\*(\w+)\)\(|(\w+)(?:\[[^]]*\])?;", body)]
            facts += [f"offsetof(struct {name}, {field})" for field in fields]
            facts += [] if name in may_grow else [f"sizeof(struct {name})"]
        self.assertGreater(len(facts), 150)
        self.write("facts.c", f"{includes}#include <stdio.h>\nint main(void) {{\n"
                   + "".join(f'printf("{fact} %lu\\n", (unsigned long)({fact}));\n' for fact in facts) + "}\n")
        printed = []
        for headers in HEADERS.values():
            self.call("cc", f"-I{headers}", "facts.c", "-o", "facts")
            printed.append(self.call("./facts").stdout.splitlines())
        self.assertEqual(*printed)

    def test_every_function_is_still_exported(self):
        text = "".join(path.read_text() for path in (OLD / "include/spanlab").iterdir())
        declared = set(re.findall(r"^SL_API [^(=;]*\b(sl_\w+)\(", text, re.M)) - {"sl_note_reclaimed", "sl_note_reused"}
        self.assertIn("sl_policy_heap_take_idle", declared)
        for library, lacks in [(BUILD / "libspanlab.so", "sl_malloc_heap"), (DROP_IN, "sl_gc_")]:
            exported = set(self.call("nm", "-D", "--defined-only", library).stdout.split())
            self.assertEqual([name for name in declared - exported if not name.startswith(lacks)], [])

    def test_every_key_is_still_accepted(self):
        self.spanlab("run", "-a", PRINTED, "true")
