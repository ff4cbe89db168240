/*
 * spanlab-record.so: passes each call on to the malloc that the program would have had, and notes
 * it in the journal. One lock orders all calls of a process. A free is noted before it happens and
 * an allocation after, so an address is never in use twice in the journal.
 */
#include "core/base/compiler.h"
#include "core/base/loaded.h"
#include "core/base/stream_lock.h"
#include "harness/common/basics.h"
#include "harness/recordings/journal.h"

#include <spanlab/export.h>
#include <spanlab/sync.h>

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static SL_NOINLINE void *look_up_next(const char *name)
{
    void *address = NULL;
    for (const struct link_map *object = sl_loaded_self(); !address;)
        address = sl_loaded_address(object = object->l_next, name);
    return address;
}

/* Defines next_NAME(), which gives that function. Relaxed: each thread would find the same. */
#define NEXT(name)                                                                                 \
    static __typeof__(name) *next_##name(void)                                                     \
    {                                                                                              \
        static _Atomic(void *) known;                                                              \
        if (!sl_load(&known, relaxed))                                                             \
            sl_store(&known, look_up_next(#name), relaxed);                                        \
        return AS_FUNCTION(__typeof__(name) *, sl_load(&known, relaxed));                          \
    }

NEXT(malloc)
NEXT(calloc)
NEXT(realloc)
NEXT(memalign)
NEXT(free)

/* The windows double up to this, so that a journal's size follows its calls. */
enum { MOST_WINDOW_BYTES = 1 << 20 };

/* Recursive, because realloc holds it around its notes. */
static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
/* All guarded by the mutex. */
static char path[PATH_MAX];
static struct journal_entry *window;
static size_t used, window_bytes;
static off_t file_bytes;
static uint32_t threads;
static bool stopped;

static SL_THREAD_LOCAL uint32_t own_thread;

/* The file is opened anew each time, since programs close descriptors that they do not know. */
static bool next_window(void)
{
    off_t bytes = file_bytes == 0                  ? getpagesize()
                  : file_bytes < MOST_WINDOW_BYTES ? file_bytes
                                                   : MOST_WINDOW_BYTES;
    int descriptor = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    void *mapping = MAP_FAILED;
    if (descriptor >= 0 && posix_fallocate(descriptor, file_bytes, bytes) == 0)
        mapping =
            mmap(NULL, (size_t)bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, file_bytes);
    if (descriptor >= 0)
        close(descriptor);
    /* A part of a window would hide the mark at the end of the last one. */
    if (mapping == MAP_FAILED) {
        (void)!truncate(path, file_bytes);
        return false;
    }
    if (window)
        munmap(window, window_bytes);
    window = mapping;
    used = 0;
    window_bytes = (size_t)bytes;
    file_bytes += bytes;
    return true;
}

static void start_journal(void)
{
    const char *directory = secure_getenv(JOURNAL_DIRECTORY_VARIABLE);
    static char kept_directory[PATH_MAX - 64];
    if (directory)
        snprintf(kept_directory, sizeof kept_directory, "%s", directory);
    /* Named so that the journals sort by the time of their first call. */
    snprintf(path, sizeof path, "%s/%020llu-%ld", kept_directory, (unsigned long long)now_ns(),
             (long)getpid());
    stopped = !*kept_directory || !next_window();
    if (!stopped)
        snprintf((char *)&window[used++], sizeof(struct journal_header), "%s",
                 program_invocation_short_name);
}

static void forget_parents_journal(void)
{
    if (window)
        munmap(window, window_bytes);
    window = NULL;
    file_bytes = 0;
    threads = own_thread = 0;
    _IO_list_resetlock();
    mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
}

static void note(enum step_kind kind, const void *address, size_t bytes, uint64_t detail)
{
    /* Before libc has started, there is no environment to say where the journal goes. */
    if (!address || (!environ && !window))
        return;
    int saved_errno = errno;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&mutex);
    if (!window && !stopped)
        start_journal();
    if (window && !stopped) {
        own_thread = own_thread ? own_thread : ++threads;
        struct journal_entry *entry = &window[used++];
        *entry = (struct journal_entry){(uintptr_t)address, bytes, detail, 0, kind};
        /* The thread comes last, so that a killed process leaves no half entry. */
        __atomic_store_n(&entry->thread, own_thread, __ATOMIC_RELEASE);
        stopped = used * sizeof *entry == window_bytes && !next_window();
        if (stopped)
            entry->kind = JOURNAL_NO_ROOM;
    }
    pthread_mutex_unlock(&mutex);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
}

static void before_fork(void)
{
    _IO_list_lock();
    pthread_mutex_lock(&mutex);
}

static void after_fork_in_parent(void)
{
    pthread_mutex_unlock(&mutex);
    _IO_list_unlock();
}

/* The library is linked with -z initfirst, so its handlers are the innermost. */
__attribute__((constructor)) static void construct(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, forget_parents_journal);
}

SL_API void *malloc(size_t bytes)
{
    void *block = next_malloc()(bytes);
    note(STEP_MALLOC, block, bytes, 0);
    return block;
}

SL_API void *calloc(size_t count, size_t bytes)
{
    void *block = next_calloc()(count, bytes);
    note(STEP_CALLOC, block, count * bytes, 0);
    return block;
}

SL_API void free(void *block)
{
    note(STEP_FREE, block, 0, 0);
    next_free()(block);
}

SL_API void *realloc(void *block, size_t bytes)
{
    /* It frees and allocates at once, so nothing may come between the call and the note. */
    pthread_mutex_lock(&mutex);
    if (bytes == 0)
        note(STEP_FREE, block, 0, 0);
    void *moved = next_realloc()(block, bytes);
    note(STEP_REALLOC, moved, bytes, (uintptr_t)block);
    pthread_mutex_unlock(&mutex);
    return moved;
}

SL_API void *reallocarray(void *block, size_t count, size_t bytes)
{
    return realloc(block, __builtin_mul_overflow(count, bytes, &bytes) ? SIZE_MAX : bytes);
}

SL_API void *memalign(size_t alignment, size_t bytes)
{
    void *block = next_memalign()(alignment, bytes);
    note(STEP_ALIGNED, block, bytes, alignment);
    return block;
}

SL_API void *aligned_alloc(size_t alignment, size_t bytes)
{
    return memalign(alignment, bytes);
}

SL_API void *valloc(size_t bytes)
{
    return memalign((size_t)getpagesize(), bytes);
}

SL_API void *pvalloc(size_t bytes)
{
    size_t rounded = bytes + -bytes % (size_t)getpagesize();
    return memalign((size_t)getpagesize(), rounded < bytes ? bytes : rounded);
}

SL_API int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)) != 0)
        return EINVAL;
    void *block = memalign(alignment, bytes);
    if (block)
        *result = block;
    return block ? 0 : ENOMEM;
}
