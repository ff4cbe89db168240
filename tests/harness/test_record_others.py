"""record, run and bench with programs that bring their own malloc, change their user, or ignore a preload."""

import os
import signal
import subprocess

from support.cli import SPANLAB, Case, needs, only_if

LINKED = """#include <dlfcn.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
int main() {
    for (int n = 5000; n--;) delete new long;
    void *block = reallocarray(nullptr, 10, 10);
    Dl_info owner;
    dladdr(dlsym(RTLD_DEFAULT, "malloc_usable_size"), &owner);
    fprintf(stderr, "%s\\n", owner.dli_fname);
    return malloc_usable_size(block) - 100 > 100;
}
"""
OWN = """#include <stddef.h>
static char heap[1 << 20], *next = heap;
void *malloc(size_t bytes) { return (next += (bytes + 15) / 16 * 16) - (bytes + 15) / 16 * 16; }
void *calloc(size_t count, size_t bytes) { return malloc(count * bytes); }
void *realloc(void *block, size_t bytes) { return NULL; }
void free(void *block) {}
int main(void) { return !malloc(9); }
"""
PLAIN = "#include <stdlib.h>\n#include <unistd.h>\nint main(void) { free(malloc(9)); BODY; free(malloc(9)); }\n"
LIBRARIES = ("libjemalloc.so.2", "libtcmalloc_minimal.so.4", "libmimalloc.so")


class Others(Case):
    def compile(self, source, *flags):
        self.call("cc", "-w", "-fno-builtin", self.write("p.c", source), "-o", "p", *flags)

    @needs("jemalloc", "tcmalloc", "mimalloc")
    def test_a_malloc_that_is_linked_is_recorded_and_replaced(self):
        for library in LIBRARIES:
            self.call("c++", "-fno-builtin", self.write("p.cc", LINKED), f"-l:{library}", "-ldl", "-o", "p")
            self.assertIn(library, self.call("./p").stderr)
            self.assertRegex(self.spanlab("record", "--overwrite", "-o", "r", "--", "./p").stderr, r"10,?00\d calls")
            self.assertIn("libc.so", self.spanlab("run", "-a", "glibc", "--", "./p").stderr)
            self.assertIn("libspanlab-malloc", self.spanlab("run", "--", "./p").stderr)
        self.spanlab("bench", "-a", "glibc", "--runs", "1", "-o", "out", "--", "./p")
        self.assertIn("libc.so", (self.directory / "out/program-1.stderr").read_text())

    @needs("redis-server")
    def test_redis_is_recorded(self):
        self.assertIn("Redis server", self.spanlab("record", "-o", "r", "--", "redis-server", "--version").stdout)
        self.spanlab("replay", "-a", "fast", "--runs", "1", "r")

    def test_a_program_that_ignores_the_preload_is_named_with_the_reason(self):
        for source, flags, reason in ((OWN, [], "a malloc of its own"), (PLAIN, ["-DBODY=", "-static"], "linked statically"),
                                      (PLAIN, ["-DBODY=", "-static-pie"], "linked statically")):
            self.compile(source, *flags)
            self.write("script", f"#!{self.directory}/p\n").chmod(0o755)
            self.refuses(reason, "run", "--", "./p")
            self.refuses(reason, "run", "--", "./script")
            self.assertIn(reason, self.spanlab("record", "-o", "r", "--", "./p", status=1).stderr)
        self.spanlab("run", "-a", "glibc", "--", "./p")
        self.compile(OWN)
        self.assertRegex(self.spanlab("record", "-o", "r", "--", "sh", "-c", "./p; true", status=1).stderr, r"p \(process \d+\) is not recorded")

    @needs("jemalloc")
    def test_a_process_without_the_preload_is_named(self):
        self.compile(PLAIN, "-DBODY=")
        for start, reason in (("env -i", "started without"), ("LD_PRELOAD=libjemalloc.so.2", "started without"),
                              ("LD_PRELOAD=libjemalloc.so.2:$LD_PRELOAD", "first in LD_PRELOAD")):
            said = self.spanlab("record", "--overwrite", "-o", "r", "--", "sh", "-c", f"{start} ./p; true", status=1).stderr
            self.assertRegex(said, rf"p \(process \d+\) is not recorded: .*{reason}")
        self.spanlab("record", "--overwrite", "-o", "r", "--", "sh", "-c", "env -i ./missing; true")

    @only_if(os.geteuid() == 0, "only root can change its user")
    def test_a_process_that_changes_its_user_is_named(self):
        self.compile(PLAIN, "-DBODY=setuid(65534); if (!fork()) for (int n = 9999; n--;) malloc(9); wait(0)")
        said = self.spanlab("record", "-o", "r", "--", "./p", status=1).stderr
        self.assertIn("changed its user", said)
        self.assertNotIn("disk full", said)
        os.chown(self.directory / "p", 65534, -1)
        (self.directory / "p").chmod(0o4755)
        if not os.statvfs(self.directory).f_flag & os.ST_NOSUID:
            self.refuses("setuid", "run", "--", "./p")

    def test_a_signal_loses_nothing(self):
        self.compile(PLAIN, '-DBODY=write(1, "up", 2); pause()')
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
            with subprocess.Popen([SPANLAB, "record", "-o", ending.name, "--", "./p"], cwd=self.directory,
                                  stdout=subprocess.PIPE, stderr=subprocess.PIPE) as record:
                record.stdout.read(2)
                record.send_signal(ending)
                self.assertIn(b"(cut short)", record.communicate(timeout=30)[1])
            self.assertEqual([path.name for path in self.directory.glob(f"{ending.name}*")], [ending.name])
