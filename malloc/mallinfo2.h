/* <malloc.h>, with what it has from glibc 2.33 on. A build for an older one may run on a newer. */
#ifndef MALLOC_MALLINFO2_H
#define MALLOC_MALLINFO2_H

#include <malloc.h>

#if !__GLIBC_PREREQ(2, 33)
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

struct mallinfo2 mallinfo2(void);
#endif

#endif
