#include "harness/worker/own_code.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <unistd.h>

struct files {
    int page_map, memory;
    uintptr_t malloc_address;
};

/* A write through /proc copies the page, as a debugger's does. Where that is forbidden, it stays.
 */
static void copy_if_resident(const struct files *files, uintptr_t page, size_t page_bytes)
{
    uint64_t entry = 0;
    off_t place = (off_t)(page / page_bytes * sizeof entry);
    if (pread(files->page_map, &entry, sizeof entry, place) == sizeof entry && entry >> 63)
        (void)!pwrite(files->memory, (const void *)page, 1, (off_t)page);
}

static int copy_object(struct dl_phdr_info *object, size_t bytes, void *context)
{
    (void)bytes;
    const struct files *files = context;
    size_t page_bytes = (size_t)getpagesize();
    for (size_t index = 0; index < object->dlpi_phnum; index++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[index];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        bool is_wanted = segment->p_type == PT_LOAD && segment->p_flags & PF_X &&
                         (!*object->dlpi_name || files->malloc_address - start < segment->p_memsz);
        for (uintptr_t page = start - start % page_bytes;
             is_wanted && page < start + segment->p_memsz; page += page_bytes)
            copy_if_resident(files, page, page_bytes);
    }
    return 0;
}

void copy_code_pages(void)
{
    struct files files = {open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC),
                          open("/proc/self/mem", O_WRONLY | O_CLOEXEC),
                          (uintptr_t)dlsym(RTLD_DEFAULT, "malloc")};
    dl_iterate_phdr(copy_object, &files);
    close(files.page_map);
    close(files.memory);
}
