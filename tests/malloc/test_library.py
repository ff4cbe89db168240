"""The drop-in as a library: its symbols, its configuration, check=on and C++."""

import signal
import sys

from support.cli import BUILD, DROP_IN, Case

FUNCTIONS = """malloc free calloc realloc reallocarray aligned_alloc memalign posix_memalign valloc pvalloc
    malloc_usable_size free_sized free_aligned_sized malloc_trim mallinfo2 malloc_stats
    mallinfo mallopt malloc_info cfree __register_atfork __libc_malloc __libc_free __libc_calloc __libc_realloc
    __libc_reallocarray __libc_memalign __libc_valloc __libc_pvalloc __libc_mallinfo __libc_mallopt
    """.split()
FUNCTIONS += [first + aligned + nothrow for first in ("_Znwm", "_Znam", "_ZdlPv", "_ZdaPv")
              for aligned in ("", "St11align_val_t") for nothrow in ("", "RKSt9nothrow_t")]
FUNCTIONS += [first + aligned for first in ("_ZdlPvm", "_ZdaPvm") for aligned in ("", "St11align_val_t")]


class Library(Case):
    def preloaded(self, configuration, *program, **options):
        return self.call(*program, env={"LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": configuration}, **options)

    def test_it_exports_nothing_else(self):
        for library, expected in ((DROP_IN, FUNCTIONS), (BUILD / "libspanlab.so", [])):
            names = self.call("nm", "-D", "--defined-only", "-j", library).stdout.split()
            self.assertEqual({name for name in names if not name.startswith("sl_")}, set(expected))
            self.assertIn("sl_alloc", names)

    def test_the_allocator_calls_no_malloc(self):
        needed = self.call("nm", "-u", "-j", BUILD / "libspanlab.a").stdout.split()
        self.assertIn("mmap", needed)
        self.assertEqual(set(needed) & {*FUNCTIONS, "strdup", "fopen", "fprintf", "__tls_get_addr"}, set())

    def test_a_bad_configuration_is_one_line_and_status_2(self):
        done = self.preloaded("central=nope", "true", status=2)
        self.assertRegex(done.stderr, r"\Aspanlab: SPANLAB_CONF: unknown central 'nope'; valid: mutex, .*\n\Z")

    def test_per_cpu_caches_are_refused_without_restartable_sequences(self):
        without = {"GLIBC_TUNABLES": "glibc.pthread.rseq=0"}
        cause = "cache=per-cpu cannot use restartable sequences, because"
        self.assertIn(cause, self.call("true", status=2, env={**without, "LD_PRELOAD": str(DROP_IN), "SPANLAB_CONF": "cache=per-cpu"}).stderr)
        self.refuses(cause, "bench", "-a", "cache=per-cpu", "-w", "pairs", env=without)
        self.spanlab("simulate", "-a", "cache=per-cpu", "-w", "pairs", "-t", "2", "--seconds", "0.001", "--no-band", "-o", "out", env=without)
        self.spanlab("report", "out", env=without)

    def test_statistics_come_only_when_asked_for(self):
        self.assertEqual(self.preloaded("", "sort", "/dev/null").stderr, "")
        # sort closes stderr before it exits.
        self.assertRegex(self.preloaded(" Stats = ON ", "sort", "/dev/null").stderr, r"central pops +[1-9]")
        call = "import ctypes; ctypes.CDLL(None).malloc_stats()"
        self.assertIn("live bytes", self.preloaded("", sys.executable, "-c", call).stderr)

    def test_a_thread_is_started_only_when_asked_for(self):
        count = "import os; child = os.fork(); child and os.wait(); print(len(os.listdir('/proc/self/task')))"
        for configuration, threads in (("", "1"), ("scavenger=thread", "2")):
            self.assertEqual(self.preloaded(configuration, sys.executable, "-c", count).stdout.split(), [threads] * 2)

    def test_check_names_the_misuse(self):
        for configuration in ("check=on", "go1.8,check=on"):
            for size in (8, 100, 5000, 100000):
                self.assertEqual(self.preloaded(configuration, BUILD / "tests/misuse", "none", size).stderr, "")
                kinds = {"double": "double free", "foreign": "free of a foreign pointer",
                         "interior": "free of an interior pointer", "realloc": "realloc of a freed block"}
                if size < 100000:
                    kinds["damage"] = "damaged free list"
                for kind, message in kinds.items():
                    done = self.preloaded(configuration, BUILD / "tests/misuse", kind, size, status=-signal.SIGABRT)
                    self.assertRegex(done.stderr, rf"\Aspanlab: {message}.*: 0x[0-9a-f]+\n\Z")

    def test_new_and_delete(self):
        host = f"import ctypes, sys; sys.exit(ctypes.CDLL('{BUILD}/tests/operators_module.so').check_operators())"
        for program in ([BUILD / "tests/operators"], [BUILD / "tests/operators_replaced"], [sys.executable, "-c", host]):
            self.assertIn("spanlab heap", self.preloaded("check=on,stats=on", *program).stderr)
