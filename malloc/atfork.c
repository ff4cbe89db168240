/*
 * pthread_atfork() beside a fork.
 *
 * glibc may allocate while it holds the lock of its fork handlers. A forking thread takes that lock
 * again after each handler, so after ours has closed the gate. The registering thread therefore
 * passes the gate. That is safe: the fork itself happens with the same lock held.
 */
#include "malloc/preload.h"

#include "core/heap/gate.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

typedef void handler(void);
typedef int registration(handler *before, handler *in_parent, handler *in_child, void *object);

/* What pthread_atfork() calls. */
SL_API registration register_atfork __asm__("__register_atfork");

int register_atfork(handler *before, handler *in_parent, handler *in_child, void *object)
{
    /* Relaxed: it is the address of code. The first call is the constructor's, or an earlier one.
     */
    static _Atomic(void *) symbol;
    void *address = sl_load(&symbol, relaxed);
    address = address ? address : dlsym(RTLD_NEXT, "__register_atfork");
    if (!address)
        return ENOMEM;
    sl_store(&symbol, address, relaxed);
    registration *in_glibc = NULL;
    memcpy(&in_glibc, &address, sizeof address);

    sl_gate_pass_forks(true);
    int status = in_glibc(before, in_parent, in_child, object);
    sl_gate_pass_forks(false);
    return status;
}
