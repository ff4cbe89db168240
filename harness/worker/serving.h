/* Which library serves a function in this process. */
#ifndef HARNESS_WORKER_SERVING_H
#define HARNESS_WORKER_SERVING_H

#include <dlfcn.h>
#include <link.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

/* The file whose definition calls to `function` reach, or "the program". */
static inline const char *server_of(const char *function)
{
    Dl_info info;
    const ElfW(Sym) *symbol = NULL;
    struct link_map *object = NULL;
    void *address = dlsym(RTLD_DEFAULT, function);
    /* A program without PIE that takes the function's address has a stub, which is no definition.
     */
    if (dladdr1(address, &info, (void **)&symbol, RTLD_DL_SYMENT) && symbol &&
        symbol->st_shndx == SHN_UNDEF)
        address = dlsym(RTLD_NEXT, function);
    if (!dladdr1(address, &info, (void **)&object, RTLD_DL_LINKMAP) || !*object->l_name)
        return "the program";
    return object->l_name;
}

/* NULL unless the function comes from the same file as malloc. */
static inline void *served_with_malloc(const char *function)
{
    return strcmp(server_of(function), server_of("malloc")) == 0 ? dlsym(RTLD_DEFAULT, function)
                                                                 : NULL;
}

/* NULL if `library` ("" is the C library) serves malloc and free, and otherwise who does. */
static inline const char *rival_server(const char *library)
{
    static const char *const functions[] = {"malloc", "free"};
    struct stat wanted;
    struct stat found;
    bool exists = stat(*library ? library : server_of("gnu_get_libc_version"), &wanted) == 0;
    for (size_t index = 0; index < 2; index++) {
        const char *server = server_of(functions[index]);
        if (!exists || stat(server, &found) != 0 || found.st_dev != wanted.st_dev ||
            found.st_ino != wanted.st_ino)
            return server;
    }
    return NULL;
}

#endif
