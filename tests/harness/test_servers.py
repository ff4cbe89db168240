"""A server under its client, and the suite of applications."""

import json
import os

from harness.test_programs import is_alive
from support.cli import Case, needs, only_if

BENCH = ["bench", "-a", "glibc", "-a", "fast", "--runs", "2", "--overwrite", "-o", "out"]
SERVER = """#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <signal.h>
static void end(int number) { unlink("up"); _exit(0); }
int main(int count, char **words) {
    if (count > 1 && fork()) return 0;
    if (count > 1) setsid();
    signal(SIGTERM, end);
    dprintf(fileno(fopen("pids", "a")), "%d\\n", getpid());
    fopen("up", "w");
    for (int step = 0; step < 20; step++, usleep(2000))
        memset(malloc(1 << 20), 1, 1 << 20);
    fopen("grown", "w");
    pause();
}
"""
READY = ["--ready", "test -e up"]
CLIENT = ["--", "sh", "-c", "until rm grown 2>/dev/null; do sleep 0.01; done; sleep 0.05"]
WHERE = "echo $({ grep -c libspanlab-malloc /proc/self/maps; grep Cpus_allowed_list /proc/self/status | cut -f2; }) >>"


class Servers(Case):
    def setUp(self):
        super().setUp()
        self.call("cc", "-w", "-fno-builtin", self.write("server.c", SERVER), "-o", "server")

    def test_the_memory_is_the_servers_and_it_is_ended(self):
        for command in ("./server", "./server daemon"):
            self.spanlab(*BENCH, "--server", command, *READY, *CLIENT)
            for row in self.rows("out", metric="peak_rss"):
                self.assertTrue(20 <= float(row["median"]) / 2**20 <= 40, row)
            for cell in json.loads((self.directory / "out/results.json").read_text())["cells"]:
                self.assertGreater(len(cell["timeline"]), 2)
            self.assertEqual([pid for pid in (self.directory / "pids").read_text().split() if is_alive(pid)], [])
            self.assertFalse((self.directory / "up").exists())

    @only_if(len(os.sched_getaffinity(0)) > 1, "it needs two CPUs")
    def test_only_the_server_has_the_allocator_and_each_has_its_cpus(self):
        self.spanlab(*BENCH, "-t", "1", "--server", f"{WHERE} of-server; exec ./server", *READY, "--", "sh", "-c", f"{WHERE} of-client")
        servers, clients = ([line.split() for line in (self.directory / name).read_text().splitlines()]
                            for name in ("of-server", "of-client"))
        self.assertEqual({maps != "0" for maps, _ in servers}, {False, True})
        self.assertEqual({maps for maps, _ in clients}, {"0"})
        self.assertEqual({cpus for _, cpus in servers} & {cpus for _, cpus in clients}, set())

    def test_a_server_that_fails_fails_its_cell_with_its_last_words(self):
        for server, ready, client, cause in (
                ("echo port taken; exit 3", "false", "true", "exited before it was ready, with status 3; its last output: port taken"),
                ("echo loading; sleep 60", "false", "true", "was not ready after 0.5 s"),
                ("echo $$ > id; echo oops >&2; exec sleep 60", "test -s id", "kill -SEGV $(cat id); rm id; sleep 60",
                 "died under its client (Segmentation fault); its last output: oops"),
                ("sleep 60", "true", "exit 4", "the client exited with status 4")):
            done = self.spanlab(*BENCH, "--timeout", "1", "--server", server, "--ready", ready, "--", "sh", "-c", client, status=1)
            self.assertIn(cause, done.stdout)

    def test_bad_usage(self):
        self.refuses("go together", *BENCH, "--server", "./server", "--", "true")
        self.refuses("need a program", *BENCH, "--server", "./server", *READY, "-w", "pairs")
        self.refuses("leave the client a CPU", "why", *BENCH[1:], "--pin", "none", "--server", "./server", *READY, "--", "true")


class Applications(Case):
    @needs("redis-server", "redis-benchmark")
    def test_redis_runs_on_glibc_although_it_links_jemalloc(self):
        self.spanlab(*BENCH, "--server", "redis-server --port 0 --unixsocket socket --save ''", "--ready", "redis-cli -s socket ping",
                     "--capture", r"rate=([\d.]+) requests per second", "--", "redis-benchmark", "-s", "socket", "-q", "-t", "set", "-n", "2000")
        self.assertEqual([float(row["median"]) > 100 for row in self.rows("out", metric="rate")], [True, True])

    @needs("perl")
    def test_an_application_runs_by_its_name_and_leaves_no_path_in_the_results(self):
        self.spanlab("bench", "-a", "fast", "-w", "app-perl", "--runs", "1", "-o", "out")
        self.assertEqual([row["workload"] for row in self.rows("out")], ["app-perl"])
        self.assertNotIn(str(self.directory), (self.directory / "out/results.json").read_text())

    def test_one_that_is_missing_is_named(self):
        self.refuses("Debian's redis-server", "bench", "-w", "app-redis", env={"PATH": str(self.directory)})
