"""The drop-in and the sl_ API among other libraries: preloads, C++ runtimes, static links and dlclose."""

import glob

from support.cli import BUILD, DROP_IN, SOURCE, Case, needs

INCLUDES = [f"-I{SOURCE}/core/include", f"-I{BUILD}/generated"]
HOST = """#include <dlfcn.h>
#include <pthread.h>
static int status;
static void *run(void *path) {
    void *library = dlopen(path, RTLD_NOW);
    status = ((int (*)(void))dlsym(library, "part"))();
    dlclose(library);
    return 0;
}
int main(int count, char **words) { pthread_t thread; pthread_create(&thread, 0, run, words[1]); pthread_join(thread, 0); return status; }
"""
CHURN = """#include <pthread.h>
#include <stdlib.h>
#include <string.h>
static void *churn(void *unused) {
    char *blocks[512] = {0};
    for (unsigned step = 0, dice = 1; step < 4000; step++) {
        unsigned slot = (dice = dice * 1103515245 + 12345) >> 8 & 511;
        if (blocks[slot] && blocks[slot][15] != (char)slot) abort();
        blocks[slot] = memset(realloc(blocks[slot], 16 << (dice >> 24) % 19), slot, 16);
    }
    return unused;
}
int main(void) { pthread_t thread; pthread_create(&thread, 0, churn, 0); churn(0); return pthread_join(thread, 0); }
"""
WRAPPED = "mmap munmap mremap madvise mprotect clock_gettime getrlimit sysinfo sched_getaffinity syscall".split()
WRAPPERS = """#include <dlfcn.h>
void *malloc(unsigned long); void free(void *);
#define WRAP(name) long name(long a, long b, long c, long d, long e, long f) { free(malloc(3 << 20)); \\
    return ((long (*)(long, long, long, long, long, long))dlsym((void *)-1, #name))(a, b, c, d, e, f); }
""" + "".join(f"WRAP({name})\n" for name in WRAPPED)
REPLACEMENT = """#include <cstdlib>
#include <new>
long made, ended;
void *operator new(size_t bytes) { made++; long *block = (long *)malloc(bytes + 16); *block = 42; return block + 2; }
void operator delete(void *block) noexcept { if (((long *)block)[-2] != 42) abort(); ended++; free((long *)block - 2); }
"""
USE = """#include <new>
extern long made, ended;
struct T { long words[5]; ~T() {} };
extern "C" int part() {
    long news = made, deletes = ended;
    delete new T; delete[] new T[3]; delete[] new char[9]; delete new (std::nothrow) T; delete[] new (std::nothrow) T[2];
    return made - news != 5 || ended - deletes != 5;
}
"""
FAILURE = """#include <new>
struct mine : std::bad_alloc {};
struct alignas(256) wide { char bytes[256]; };
static volatile std::size_t huge = std::size_t(1) << 50;
static void *volatile sink;
extern "C" int part() {
    int caught = 0;
    try { sink = new char[huge]; } catch (std::bad_alloc &) { caught++; }
    try { sink = new wide[huge]; } catch (std::bad_alloc &) { caught++; }
    caught += !(sink = new (std::nothrow) char[huge]);
    std::set_new_handler([] { throw mine(); });
    try { sink = operator new(huge); } catch (mine &) { caught++; }
    caught += !(sink = new (std::nothrow) char[huge]);
    return caught != 5;
}
"""
MAIN = 'extern "C" int part();\nint main() { return part(); }\n'
SERVED = """#include <malloc.h>
#include <pthread.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
static void *run(void *text) { return strdup(text); }
int main(void) {
    pthread_t thread; void *copy; int status;
    pthread_create(&thread, 0, run, "text"); pthread_join(thread, &copy);
    if (!fork()) _exit(!malloc(9));
    wait(&status);
    return status || malloc_usable_size(copy) > 16 || malloc_usable_size(malloc(100)) != 112;
}
"""
API = """#include <spanlab/spanlab.h>
#include <stdlib.h>
int part(void) {
    struct sl_error error;
    struct sl_heap *heap = sl_heap_create(getenv("KEYS"), &error);
    sl_free(heap, sl_alloc(heap, 100));
    if (getenv("DESTROY")) sl_heap_destroy(heap);
    return 0;
}
"""


class Neighbours(Case):
    def build(self, compiler, target, *words, **sources):
        paths = [self.write(name + (".c" if compiler == "cc" else ".cc"), text) for name, text in sources.items()]
        shared = ["-shared", "-fPIC"] if target.endswith(".so") else []
        self.call(compiler, "-w", "-fno-builtin", "-pthread", *shared, *INCLUDES, *paths, *words, "-ldl", "-o", target)

    def preloaded(self, *program, preloads=(DROP_IN,), **variables):
        return self.call(*program, env={"LD_PRELOAD": ":".join(map(str, preloads)), **variables}, timeout=60)

    def test_it_calls_no_wrapper_of_a_system_call(self):
        self.assertEqual(set(self.call("nm", "-Du", "-j", "--without-symbol-versions", DROP_IN).stdout.split()) & set(WRAPPED), set())
        self.build("cc", "wrappers.so", wrappers=WRAPPERS)
        self.build("cc", "churn", churn=CHURN)
        for keys in ("fast", "go1.15,scavenger=thread"):
            self.preloaded("./churn", preloads=(DROP_IN, "./wrappers.so"), SPANLAB_CONF=keys)
            self.preloaded("./churn", preloads=("./wrappers.so", DROP_IN), SPANLAB_CONF=keys)

    @needs("faketime")
    def test_it_starts_under_libfaketime(self):
        library, *_ = glob.glob("/usr/lib/*/faketime/libfaketime.so.1") + glob.glob("/usr/lib*/faketime/libfaketime.so.1")
        for preloads in ((DROP_IN, library), (library, DROP_IN)):
            self.assertEqual(self.preloaded("date", "+%Y", preloads=preloads, FAKETIME="@2001-02-03 04:05:06").stdout, "2001\n")

    def test_a_replaced_new_is_honoured_wherever_it_lives(self):
        self.build("c++", "libops.so", ops=REPLACEMENT)
        self.build("c++", "in-program", main=MAIN, use=USE, ops=REPLACEMENT)
        self.build("c++", "in-library", "./libops.so", main=MAIN, use=USE)
        self.build("c++", "plugin.so", use=USE, ops=REPLACEMENT)
        self.build("cc", "host", host=HOST)
        for program in (["./in-program"], ["./in-library"], ["./host", "./plugin.so"]):
            self.preloaded(*program)
            self.spanlab("record", "--overwrite", "-o", "r", "--", *program)

    def test_a_failed_new_throws_with_any_runtime(self):
        self.build("cc", "host", host=HOST)
        for flags in ([], ["-static-libstdc++"]):
            self.build("c++", "program", "-std=c++17", *flags, main=MAIN, failure=FAILURE)
            self.build("c++", "plugin.so", "-std=c++17", *flags, failure=FAILURE)
            self.preloaded("./program")
            self.preloaded("./host", "./plugin.so")

    def test_the_archive_serves_static_and_dynamic_programs(self):
        for flags in ([], ["-static"], ["-static-pie"]):
            self.build("cc", "program", *flags, BUILD / "libspanlab-malloc.a", served=SERVED)
            self.call("./program")
            self.assertIn("central pops", self.call("./program", env={"SPANLAB_CONF": "stats=on"}).stderr)
        self.build("c++", "program", "-std=c++17", "-static", BUILD / "libspanlab-malloc.a", main=MAIN, failure=FAILURE)
        self.call("./program")
        self.build("cc", "program", served=SERVED)
        self.call("./program", status=1)

    def test_a_library_that_has_used_a_heap_can_be_unloaded(self):
        self.build("cc", "host", host=HOST)
        self.build("cc", "static.so", BUILD / "libspanlab.a", api=API)
        self.build("cc", "dynamic.so", f"-L{BUILD}", "-lspanlab", f"-Wl,-rpath,{BUILD}", api=API)
        for library in ("./static.so", "./dynamic.so"):
            for variables in ({"KEYS": "fast"}, {"KEYS": "fast", "DESTROY": "1"}, {"KEYS": "go1.15,scavenger=thread,idle-ms=1"}):
                self.call("./host", library, env=variables)
