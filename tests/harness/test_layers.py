"""The check that includes and calls point down, on the real tree and with faults planted in a copy."""

import re
import shutil

from support.cli import BUILD, SOURCE, Case

SCRIPT = SOURCE / "scripts/check_layers.py"
# A file of each of its folders, from the bottom up.
COLLECTOR = ["state/records", "sweep/sweep", "mark/mark", "roots/roots", "world/world", "collector"]


class Layers(Case):
    def copy(self):
        for floor in ("core", "variants", "malloc", "harness"):
            shutil.copytree(SOURCE / floor, self.directory / floor, dirs_exist_ok=True)

    def test_the_tree_is_in_order(self):
        self.call(SCRIPT, SOURCE, BUILD)

    def test_planted_includes_are_found(self):
        planted = [
            ("core/pages/grow.c", "core/spans/span.h", "core/pages/grow.c includes core/spans/span.h, which is above it"),
            ("core/base/meta.c", "../heap/heap.h", "core/base/meta.c includes core/heap/heap.h"),
            ("core/gc/cycle.c", "variants/catalog/catalog.h", "cycle.c includes variants/catalog/catalog.h, which is above it"),
            ("core/base/config.h", "core/gc/state/config.h", "config.h includes core/gc/state/config.h, which is above it"),
            *((f"core/gc/{lower}.c", f"core/gc/{upper}.h", f"{lower}.c includes core/gc/{upper}.h, which is above it")
              for lower, upper in zip(COLLECTOR, COLLECTOR[1:])),
            ("harness/worker/trial.c", "harness/measure/plan.h", "trial.c includes harness/measure/plan.h, which is above it"),
            ("harness/worker/job.h", "harness/virtual/machine/machine.h", "job.h includes harness/virtual/machine/machine.h, which is above it"),
            ("harness/results/statistics.c", "harness/workloads/workload.h", "statistics.c includes .*workload.h, which is above it"),
            ("malloc/malloc.c", "harness/common/basics.h", "malloc/malloc.c includes harness/common/basics.h, which is above it"),
        ]
        self.copy()
        for file, header, _ in planted:
            self.write(file, f'#include "{header}"\n' + (SOURCE / file).read_text())
        faults = self.call(SCRIPT, ".", status=1).stderr
        for _, _, finding in planted:
            self.assertRegex(faults, finding)

    def test_a_circle_of_folders_that_have_no_order_is_found(self):
        self.copy()
        file = "harness/virtual/machine/fibers.c"
        self.write(file, '#include "harness/virtual/explore/explore.h"\n' + (SOURCE / file).read_text())
        self.assertRegex(self.call(SCRIPT, ".", status=1).stderr, "in a circle: .*harness/virtual/explore")

    def test_a_new_folder_must_take_its_place_in_the_order(self):
        self.copy()
        (self.directory / "harness/extras").mkdir()
        self.write("harness/extras/more.c", '#include "harness/common/util.h"\n')
        self.assertIn("harness/extras/more.c is in no tier", self.call(SCRIPT, ".", status=1).stderr)

    def test_a_call_upwards_through_a_public_header_is_found(self):
        self.copy()
        objects = self.directory / "build/CMakeFiles/spanlab_core.dir"
        shutil.copytree(BUILD / "CMakeFiles/spanlab_core.dir", objects)
        for file, call in [("core/cache/bin.c", "sl_cache_destroy"), ("core/gc/sweep/sweep.c", "sl_gc_safepoint")]:
            self.write("up.c", f"#include <spanlab/gc.h>\nvoid up(void) {{ {call}(0); }}\n")
            self.call("cc", "-c", "-Icore/include", "up.c", "-o", objects / f"{file}.o")
        faults = self.call(SCRIPT, ".", "build", status=1).stderr
        self.assertIn("core/cache/bin.c calls into core/heap/cache.c", faults)
        self.assertIn("core/gc/sweep/sweep.c calls into core/gc/world/world.c", faults)

    def test_the_core_cannot_tell_one_policy_or_table_from_another(self):
        telling = re.compile(r'"(span|tuned|go6[78])"|\bsl_(cache|classes)_(span|tuned|go6[78])\b|cache\.name|classes_name')
        self.assertRegex((SOURCE / "variants/catalog/variants.c").read_text(), telling)
        found = [(path.name, match[0]) for path in (SOURCE / "core").rglob("*.[ch]") for match in telling.finditer(path.read_text())]
        self.assertEqual(found, [("config.h", "classes_name")])
