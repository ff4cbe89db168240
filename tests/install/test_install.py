"""An installed copy, the Debian package, and the files that come with them."""

import os
import re
import shlex
import shutil
from pathlib import Path

from support.cli import BUILD, QUICK, SOURCE, SPANLAB, Case, needs

HERE = Path(__file__).parent
BENCH = ["bench", "-a", "fast", "-a", "glibc", "-w", "pairs", "-t", "1", *QUICK]

# The tutorial's commands with shorter runs. `./run test matrix` has them as they are written.
BRIEFLY = """spanlab() {
    case $1 in
    check | races) set -- "$1" --seconds 0.05 "${@:2}" ;;
    explore) set -- "$@" --schedules 5000 ;;
    progress) set -- "$@" --schedules 5 ;;
    bench) set -- "$@" --runs 1 ;;
    simulate) set -- "$@" --seconds 0.001 ;;
    esac
    command spanlab "$@"
}
"""


class Installed(Case):
    def install(self, name):
        """The tree is moved after it was installed."""
        self.call("cmake", "--install", BUILD, "--prefix", self.directory / "first")
        return (self.directory / "first").rename(self.directory / name)

    def test_the_program_works_from_any_prefix(self):
        spanlab = self.install("a prefix with spaces") / "bin/spanlab"
        self.call(spanlab, *BENCH, "-o", "out", "--", "sort", "/dev/null")
        self.assertEqual(len(self.rows("out")), 4)
        self.assertIn("a prefix with spaces", self.call(spanlab, "run", "cat", "/proc/self/maps").stdout)
        self.assertIn("wrote r", self.call(spanlab, "record", "-o", "r", "sort", "/dev/null").stderr)

    def test_a_program_builds_with_pkg_config_and_with_cmake(self):
        prefix = self.install("prefix")
        env = {"PKG_CONFIG_PATH": str(next(prefix.rglob("pkgconfig")))}
        flags = shlex.split(self.call("pkg-config", "--cflags", "--libs", "spanlab", env=env).stdout)
        self.call("cc", "-std=c17", "-pedantic-errors", HERE / "example.c", "-o", "example", *flags)
        self.call("c++", "-x", "c++", HERE / "example.c", "-o", "example++", *flags)
        self.call("cmake", "-S", HERE, "-B", "b", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.call("cmake", "--build", "b")
        for program in ("./example", "./example++", "b/example", "b/example_static"):
            self.assertEqual(self.call(program).stdout, "1024 usable bytes\n")

    def test_the_example_plugin_builds_against_the_installed_headers_alone(self):
        prefix = self.install("prefix")
        self.call("cc", "-std=c17", "-Wall", "-Wextra", "-Werror", "-O2", "-shared", "-fPIC", f"-I{prefix}/include",
                  prefix / "share/spanlab/examples/hot_slot.c", "-o", "hot_slot.so")
        spanlab = prefix / "bin/spanlab"
        self.assertIn("ok     central hot-slot", self.call(spanlab, "check", "--only", "central", "--seconds", "0.01",
                                                           "-a", "plugin=hot_slot.so").stdout)
        self.call(spanlab, *BENCH, "-a", "plugin=hot_slot.so", "-w", "central", "-o", "out")
        self.assertEqual(len(self.rows("out")), 5)

    def test_the_tutorial_can_be_followed(self):
        prefix = self.install("a prefix")
        # The shell would split pkg-config's answer at a space.
        modules = next(self.install("prefix").rglob("pkgconfig"))
        env = {"XDG_CACHE_HOME": str(self.directory / "cache"), "PKG_CONFIG_PATH": str(modules),
               "PATH": f"{prefix}/bin:{os.environ['PATH']}"}
        tutorial = (prefix / "share/doc/spanlab/docs/tutorial.md").read_text()
        files = dict(re.findall(r"in\s`(\w+\.c)`:\n\n```c\n(.*?)```", tutorial, re.S))
        self.assertEqual(len(files), 5)
        for name, code in files.items():
            self.write(name, code)
            self.assertTrue(name == "mine.c" or code == (prefix / "share/spanlab/examples" / name).read_text(), name)
        for name in ("locked_heaps.c", "owned_spans.c", "request_queue.c"):
            shutil.copy(prefix / "share/spanlab/examples" / name, self.directory)
        commands = "".join(re.findall(r"```sh\n(.*?)```", tutorial, re.S))
        commands = commands if os.environ.get("SPANLAB_FULL") else BRIEFLY + commands
        self.assertIn("a 0\nb 4\n", self.call("bash", "-ec", commands, env=env).stdout)
        self.write("hasty.c", files["rcu_stack.c"].replace("sl_rcu_poll(stack->grace_period)", "true"))
        done = self.call("spanlab", "explore", "-a", "plugin=hasty.c", "--scenario", "central/reclamation", env=env, status=1)
        self.assertRegex(done.stdout, "FAILED central/reclamation: a span was lost")
        self.find_a_race_in_a_plugins_source(prefix, env)

    def find_a_race_in_a_plugins_source(self, prefix, env):
        """It shares the tutorial's build with ThreadSanitizer."""
        source = (prefix / "share/spanlab/examples/hot_slot.c").read_text()
        self.write("good one.c", source)
        self.write("racy.c", source.replace("span, release", "span, relaxed"))
        done = self.call(prefix / "bin/spanlab", "races", "--seconds", "0.05", "good one.c", "racy.c", status=1, env=env)
        self.assertRegex(done.stdout, r"(ok +){9}good one.c\nok +RACE +ok .* racy.c\n")
        self.assertIn("ThreadSanitizer: data race", done.stderr)
        self.write("weak.c", (self.directory / "owned_spans.c").read_text().replace("NULL, memory_order_acquire", "NULL, memory_order_relaxed"))
        done = self.call(prefix / "bin/spanlab", "races", "--seconds", "0.2", "source:owned_spans.c", "source:weak.c", status=1, env=env)
        self.assertRegex(done.stdout, r"ok +ok +source:owned_spans.c\nRACE +RACE +source:weak.c\n")

    def test_the_installed_manual_has_what_it_links_to(self):
        manual = self.install("prefix") / "share/doc/spanlab"
        links = [page.parent / target for page in manual.rglob("*.md")
                 for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())]
        self.assertIn(manual / "LICENSE", links)
        self.assertEqual([link for link in links if not link.exists()], [])

    @needs("dpkg-shlibdeps", "file")
    def test_the_debian_package(self):
        self.call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", self.directory, "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=none")
        (package,) = self.directory.glob("spanlab_*.deb")
        depends = self.call("dpkg-deb", "--field", package, "Depends").stdout
        for name in ("libc6", "libhwloc", "libjansson", "libgsl", "libzstd", "gnuplot"):
            self.assertIn(name, depends)
        self.call("dpkg-deb", "--extract", package, "root")
        self.call("root/usr/bin/spanlab", *BENCH, "-o", "out")
        self.assertEqual(len(self.rows("out")), 2)

    def test_the_slurm_script_runs_each_shard(self):
        for task in (3, 4):
            env = {"SLURM_ARRAY_TASK_ID": str(task), "SLURM_ARRAY_TASK_MIN": "3", "SLURM_ARRAY_TASK_MAX": "4",
                   "SLURM_ARRAY_TASK_COUNT": "2", "SPANLAB": str(SPANLAB)}
            self.call(SOURCE / "packaging/slurm-sweep.sh", "out", *BENCH[1:], "-w", "larson", env=env)
        self.assertEqual(len(self.rows("out/shard-1", "out/shard-2")), 4)


class Documents(Case):
    def test_the_manuals_name_every_command_option_and_key(self):
        manual = (SOURCE / "packaging/spanlab.1").read_text().replace("\\-", "-")
        commands = re.findall(r"^  (\w+) ", self.spanlab("--help").stdout, re.M)
        self.assertIn("bench", commands)
        for command in commands:
            for word in [f".SS {command}", *re.findall(r"--[a-z][a-z-]+", self.spanlab(command, "--help").stdout)]:
                self.assertIn(word, manual)
        for topic, page in (("keys", "configuration"), ("presets", "configuration"), ("workloads", "workloads")):
            for line in self.spanlab("list", topic).stdout.splitlines():
                self.assertIn(f"`{line.split()[0]}`", (SOURCE / f"docs/{page}.md").read_text())

    def test_completion(self):
        for line, expected in [("be", "bench"), ("bench --res", "--resume"), ("bench -w lars", "larson"),
                               ("stress -a go1.15", "go1.15"), ("report --format ben", "benchstat")]:
            script = f"""source "$1"; COMP_WORDS=("$2" {line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
                         _spanlab; echo "${{COMPREPLY[*]}}" """
            self.assertEqual(self.call("bash", "-c", script, "-", SOURCE / "packaging/spanlab.bash", SPANLAB).stdout.strip(), expected)
