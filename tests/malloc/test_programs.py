"""Real programs give the same results on spanlab as on glibc. SPANLAB_FULL=1 runs them at full size."""

import hashlib
import os
import random
import re
import shutil
import socket
import subprocess
import time
import unittest

from support.cli import DROP_IN, SOURCE, Case, needs

FULL = os.environ.get("SPANLAB_FULL") == "1"
ROWS = 1_000_000 if FULL else 50_000


def digest(data):
    return hashlib.sha256(data if isinstance(data, bytes) else data.encode()).hexdigest()


class Programs(Case):
    def same_everywhere(self, scenario):
        """The scenario gets an environment and an empty folder. It returns its result and its stderr."""
        results = {}
        for name in ("glibc", "fast", "go1.15"):
            folder = self.directory / "work"
            folder.mkdir()
            env = {} if name == "glibc" else {"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": f"{name},stats=on"}
            results[name], errors = scenario(env, folder)
            shutil.rmtree(folder)
            refills = sum(int(count) for count in re.findall(r"central pops +(\d+)", errors))
            self.assertEqual(refills > 10, name != "glibc", f"{name} served {refills} refills")
            self.assertEqual(results[name], results["glibc"], name)

    def test_compiler(self):
        def build(env, folder):
            if not FULL:
                done = self.call("gcc", "-O2", "-S", "-o-", "-D_GNU_SOURCE", f"-I{SOURCE}", f"-I{SOURCE}/core/include",
                                 SOURCE / "core/spans/span.c", env=env)
                return done.stdout, done.stderr
            self.call("cmake", "-S", SOURCE, "-B", folder, "-DCMAKE_C_FLAGS=-frandom-seed=1")
            done = self.call("cmake", "--build", folder, "-j2", env=env)
            products = ("spanlab", "spanlab-worker", "libspanlab.so", "libspanlab-malloc.so")
            return [digest((folder / name).read_bytes()) for name in products], done.stderr + done.stdout
        self.same_everywhere(build)

    @needs("git")
    def test_git(self):
        origin = self.directory / "origin"
        shutil.copytree(SOURCE / "core", origin)
        self.call("git", "init", "-q", cwd=origin)
        for number in range(200 if FULL else 10):
            for path in sorted(origin.rglob("*.c"))[number % 5::5]:
                path.write_text(f"/* {number} */\n{path.read_text()}")
            self.call("git", "add", ".", cwd=origin)
            self.call("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false",
                      "commit", "-qm", number, cwd=origin)

        def clone(env, folder):
            errors = self.call("git", "clone", "-q", "--no-local", origin, folder, env=env).stderr
            errors += self.call("git", "-c", "pack.threads=4", "repack", "-adfq", cwd=folder, env=env).stderr
            self.call("git", "fsck", "--strict", cwd=folder, env=env)
            return digest(self.call("git", "log", "-p", cwd=folder, env=env).stdout), errors
        self.same_everywhere(clone)

    @needs("sqlite3")
    def test_sqlite(self):
        script = f"""create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < {ROWS})
                select i, i * 7919 % 10007 as k, printf('%.*c%d', i % 90, 'x', i) as v from n;
            create index by_v on t(v); update t set v = v || k where i % 3 = 0; delete from t where i % 7 = 0;
            select k, count(*), max(v), length(group_concat(v)) from t group by k; pragma integrity_check;"""

        def query(env, _):
            done = self.call("sqlite3", ":memory:", script, env=env)
            self.assertTrue(done.stdout.endswith("ok\n"))
            return digest(done.stdout), done.stderr
        self.same_everywhere(query)

    def test_sort(self):
        numbers = random.Random(1)
        lines = self.write("lines", "".join(f"{numbers.getrandbits(90):x}\n" for _ in range(4 * ROWS)))

        def sort(env, folder):
            done = self.call("sort", "--parallel=4", "-S", "32M", "-T", folder, lines, env={**env, "LC_ALL": "C.UTF-8"})
            return digest(done.stdout), done.stderr
        self.same_everywhere(sort)

    @unittest.skipUnless(FULL, "part of the full set")
    def test_python(self):
        def own_tests(env, folder):
            # These tests compare their children's stderr, so the statistics come from a call of their own.
            env = {**env, "PYTHONMALLOC": "malloc"}
            errors = self.call("/usr/bin/python3", "-c", "import json", env=env).stderr
            env["SPANLAB_CONF"] = env.get("SPANLAB_CONF", "").replace(",stats=on", "")
            done = subprocess.run(["/usr/bin/python3", "-m", "test", "-v", "test_threading", "test_subprocess", "test_json", "test_re"],
                                  env={**os.environ, **env}, cwd=folder, capture_output=True, text=True, check=False)
            verdicts = re.findall(r"^(?:Ran \d+ tests|OK.*|FAILED \(.*|(?:FAIL|ERROR): .*)", done.stdout, re.M)
            self.assertGreaterEqual(len(verdicts), 8)
            print(env["SPANLAB_CONF"] or "glibc", verdicts)
            return (done.returncode, verdicts), errors
        self.same_everywhere(own_tests)

    def start_redis(self, env, folder):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = str(probe.getsockname()[1])
        server = subprocess.Popen(
            ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", folder, "--enable-debug-command", "local"],
            env={**os.environ, **env}, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        self.addCleanup(server.kill)
        address = ["-h", "127.0.0.1", "-p", port]
        for _ in range(300):
            if subprocess.run(["redis-cli", *address, "ping"], capture_output=True, check=False).stdout == b"PONG\n":
                return server, address
            time.sleep(0.05)
        return self.fail("redis-server did not start")

    @unittest.skipUnless(FULL, "part of the full set")
    def test_redis(self):
        def serve(env, folder):
            server, address = self.start_redis(env, folder)

            def ask(*words):
                return self.call("redis-cli", *address, *words).stdout
            self.call("redis-benchmark", *address, "-q", "-n", 100000, "-P", 16, "-r", 100000)
            ask("flushall")
            ask("debug", "populate", ROWS, "key", 100)
            self.call("redis-benchmark", *address, "-q", "-n", 200000, "-c", 20, "-P", 10, "-t", "incr,lpush")
            contents = ask("debug", "digest")
            ask("bgsave")
            self.call("redis-benchmark", *address, "-q", "-n", 100000, "-P", 16, "-r", 100000, "-t", "set")
            for _ in range(600):
                if "rdb_bgsave_in_progress:0" in ask("info", "persistence"):
                    break
                time.sleep(0.1)
            # Debian's redis-server is linked with jemalloc, so see who has the data.
            data_bytes = int(re.search(r"used_memory:(\d+)", ask("info", "memory"))[1])
            ask("shutdown", "nosave")
            errors = server.communicate()[1]
            self.assertTrue(not env or int(re.findall(r"live bytes +(\d+)", errors)[-1]) > data_bytes / 2)
            server, address = self.start_redis({}, folder)
            while "loading:0" not in ask("info", "persistence"):
                time.sleep(0.1)
            self.assertEqual(ask("debug", "digest"), contents)
            ask("shutdown", "nosave")
            server.communicate()
            return contents, errors
        self.same_everywhere(serve)
