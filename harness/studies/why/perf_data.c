/* The format is that of tools/perf/Documentation/perf.data-file-format.txt in Linux. */
#include "harness/studies/why/samples.h"

#include <fcntl.h>
#include <linux/perf_event.h>
#include <string.h>
#include <unistd.h>

struct file_header {
    char magic[8];
    uint64_t bytes, attribute_bytes, attributes[2];
    uint64_t data_offset, data_bytes;
};

/* A record of a new name has a process, a thread and at least 8 letters, so a fork's ids fit in it.
 */
struct record {
    struct perf_event_header header;
    uint32_t ids[4];
};

void forget_mappings_at_execs(const char *path)
{
    int file = open(path, O_RDWR | O_CLOEXEC);
    struct file_header header = {0};
    if (file < 0)
        return;
    if (read(file, &header, sizeof header) != sizeof header ||
        memcmp(header.magic, "PERFILE2", 8) != 0)
        header.data_bytes = 0;
    struct record record;
    for (uint64_t place = header.data_offset; place - header.data_offset < header.data_bytes;
         place += record.header.size) {
        if (pread(file, &record, sizeof record, (off_t)place) != sizeof record ||
            record.header.size == 0)
            break;
        if (record.header.type != PERF_RECORD_COMM ||
            !(record.header.misc & PERF_RECORD_MISC_COMM_EXEC))
            continue;
        /* Its parent is process 0. */
        struct record birth = {{PERF_RECORD_FORK, 0, record.header.size},
                               {record.ids[0], 0, record.ids[1], 0}};
        if (pwrite(file, &birth, sizeof birth, (off_t)place) != sizeof birth)
            break;
    }
    close(file);
}
