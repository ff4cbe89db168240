"""The edits by which results/rules.py turns off each rule of `fast` must fit the source."""

import shutil
import sys

from support.cli import SOURCE, Case, only_if


@only_if(sys.version_info >= (3, 11), "it needs tomllib")
class Rules(Case):
    def test_each_edit_fits(self):
        self.call(sys.executable, SOURCE / "results/rules.py", "--check")

    def test_a_rule_that_has_changed_is_named(self):
        for folder in ("core", "variants"):
            shutil.copytree(SOURCE / folder, self.directory / folder)
        for name in ("rules.py", "rules.toml"):
            self.write(f"results/{name}", (SOURCE / "results" / name).read_bytes())
        self.write("core/cache/stacks.c", "")
        self.assertIn("least-swap: core/cache/stacks.c", self.call(sys.executable, "results/rules.py", "--check", status=1).stderr)
