"""Setting up on machines that are not Debian with root. tests/portable has those that need a root of their own."""

import os
import shutil
from pathlib import Path

from support.cli import SOURCE, Case

HERE = Path(__file__).parent


class Subproject(Case):
    def test_the_library_builds_inside_another_project_without_the_harness(self):
        for module in ("ck", "liburcu-bp"):
            folder = self.call("pkg-config", "--variable=pcfiledir", module).stdout.strip()
            self.write(f"modules/{module}.pc", (Path(folder) / f"{module}.pc").read_text().replace("Requires", "#"))
        env = {"PKG_CONFIG_LIBDIR": str(self.directory / "modules"), "PKG_CONFIG_PATH": "", "CMAKE_PREFIX_PATH": ""}
        for fetch in ("ON", "OFF"):
            self.call("cmake", "-S", HERE / "parent", "-B", fetch, f"-DSOURCE={SOURCE}", f"-DFETCH={fetch}", env=env)
            self.assertIn("CMAKE_BUILD_TYPE:STRING=\n", (self.directory / fetch / "CMakeCache.txt").read_text())
            self.assertEqual(list((self.directory / fetch).glob("[Cc]*.json")) + list(self.directory.rglob("CPack*")), [])
        self.call("cmake", "--build", "OFF", "-j2")
        for program in ("OFF/example", "OFF/example_static"):
            self.assertEqual(self.call(program).stdout, "1024 usable bytes\n")


class Run(Case):
    """./run with a PATH of chosen programs, of which the builders only say that they were called."""

    def setUp(self):
        super().setUp()
        shutil.copytree(SOURCE / "scripts", self.directory / "scripts")
        shutil.copy(SOURCE / "run", self.directory)
        (self.directory / "bin").mkdir()
        for name in ("bash", "env", "dirname", "uname", "sed", "grep", "nproc", "true", "awk", "cat", "renice"):
            (self.directory / "bin" / name).symlink_to(shutil.which(name))
        self.env = {"PATH": str(self.directory / "bin"), "SPANLAB_PACKAGES": str(self.directory / "private"), "SPANLAB_PINNED": ""}
        for name in ("cc", "make", "pkg-config", "sudo", "gnuplot", "c++", "python3", "objdump", "ninja", "ctest"):
            self.fake(name)
        self.fake("cmake", "echo cmake version 4.1.0")

    def fake(self, name, body=""):
        self.write(f"bin/{name}", f'#!/bin/sh\necho "{name} $*" >>{self.directory}/calls\n{body}\n').chmod(0o755)

    def calls(self):
        return (self.directory / "calls").read_text()

    def test_it_uses_what_is_there(self):
        self.fake("apt-get")
        self.call("./run", "build", env={**self.env, "OMP_NUM_THREADS": "99"})
        self.assertIn(f"cmake --build build -j {min(len(os.sched_getaffinity(0)), 16)}\n", self.calls())
        self.assertNotRegex(self.calls(), "apt-get|sudo")

    def test_without_apt_it_names_only_what_is_missing(self):
        self.fake("pkg-config", '[ "$2" != hwloc ] && [ "$2" != liburcu-bp ]')
        self.fake("cmake", "echo cmake version 3.20.2")
        errors = self.call("./run", env=self.env, status=1).stderr
        self.assertIn("dnf install cmake userspace-rcu-devel hwloc-devel ", errors)
        self.assertIn("spack install cmake userspace-rcu hwloc ", errors)
        self.assertNotRegex(self.calls(), "sudo|--build")

    def test_other_linters_neither_run_nor_fail_and_ci_insists_on_its_own(self):
        for name in ("clang-format", "clang-tidy"):
            self.fake(name, "exit 1")
        self.assertIn("clang-tidy-14", self.call("./run", "test", env=self.env).stderr)
        self.assertNotRegex(self.calls(), "clang-|WERROR=1")
        self.call("./run", "test", env={**self.env, "SPANLAB_PINNED": "1"}, status=1)

    def test_a_failed_stage_stops_no_other(self):
        self.fake("ctest", '[ "$2" != build ]')
        self.assertIn("FAILED: default\n", self.call("./run", "test", env=self.env, status=1).stderr)
        self.assertRegex(self.calls(), r"(?s)ctest --test-dir build-tsan.*ctest --test-dir build-asan")
