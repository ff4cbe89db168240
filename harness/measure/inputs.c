#include "harness/measure/inputs.h"

#include "harness/common/files.h"
#include "harness/common/map.h"
#include "harness/common/process.h"

#include <inttypes.h>
#include <sys/stat.h>

struct input {
    struct stat status; /* from before the checksum */
    const char *checksum;
};

/* By path. */
static struct map *inputs;

const char *checksum_text(uint64_t hash)
{
    return pool_format("%016" PRIx64, hash);
}

static struct input read_input(const char *path)
{
    struct input input = {0};
    uint64_t hash = 0;
    if (stat(path, &input.status) == 0 && S_ISREG(input.status.st_mode) && hash_file(path, &hash))
        input.checksum = checksum_text(hash);
    return input;
}

const char *input_watch(const char *path)
{
    inputs = inputs ? inputs : map_new();
    const struct input *known = map_value(inputs, path);
    struct input input = known ? *known : read_input(path);
    if (!known && input.checksum)
        map_add(inputs, path)->value = pool_copy(&input, sizeof input);
    return input.checksum;
}

/* No write can keep the time of the last change of status, as it can that of the contents. */
static bool is_untouched(const char *path, const struct stat *then)
{
    struct stat now;
    return stat(path, &now) == 0 && now.st_ino == then->st_ino && now.st_size == then->st_size &&
           now.st_ctim.tv_sec == then->st_ctim.tv_sec &&
           now.st_ctim.tv_nsec == then->st_ctim.tv_nsec;
}

const char *touched_input(void)
{
    const char *touched = NULL;
    for (guint index = 0; inputs && index < inputs->entries->len; index++) {
        const struct entry *entry = inputs->entries->pdata[index];
        struct input *input = entry->value;
        if (is_untouched(entry->key, &input->status))
            continue;
        touched = entry->key;
        struct input now = read_input(touched);
        if (now.checksum == input->checksum) {
            *input = now;
        } else if (!interrupted()) {
            notice("%s has %s during the measurement, which therefore stops. To resume it, put the "
                   "old file back",
                   touched, now.checksum ? "changed" : "gone");
            interrupt();
        }
    }
    return touched;
}
