/* A header, then one zstd frame with a checksum, which holds the events as variable-length numbers.
 */
#include "harness/recordings/recording.h"

#include "harness/common/output.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <zstd.h>
#include <zstd_errors.h>

enum { VERSION = 1, BUFFER_BYTES = 65536, PROGRAM_NAME_BYTES = 256, WINDOW_LOG = 20 };
/* The tags of events are their step_kind. */
enum { TAG_THREAD = 16, TAG_END = 17 };

static const uint8_t magic[12] = {'s', 'p', 'a', 'n', 'l', 'a', 'b', '-', 'r', 'e', 'c', '\n'};

struct recording_writer {
    struct output output;
    ZSTD_CCtx *zstd;
    uint32_t thread;
    uint64_t events;
    size_t used;
    uint8_t plain[BUFFER_BYTES];
};

struct recording_reader {
    const char *path;
    FILE *stream;
    ZSTD_DCtx *zstd;
    ZSTD_inBuffer in;
    bool frame_ended;
    size_t position, available;
    uint32_t thread;
    uint64_t events;
    char program[PROGRAM_NAME_BYTES];
    uint8_t packed[BUFFER_BYTES];
    uint8_t plain[BUFFER_BYTES];
};

static void compress(struct recording_writer *writer, ZSTD_EndDirective mode)
{
    uint8_t packed[BUFFER_BYTES];
    ZSTD_inBuffer in = {writer->plain, writer->used, 0};
    for (size_t left = 1; in.pos < in.size || (mode == ZSTD_e_end && left > 0);) {
        ZSTD_outBuffer out = {packed, sizeof packed, 0};
        left = ZSTD_compressStream2(writer->zstd, &out, &in, mode);
        if (ZSTD_isError(left))
            die(EXIT_FAILED, "cannot compress %s: %s", writer->output.path,
                ZSTD_getErrorName(left));
        fwrite(packed, 1, out.pos, writer->output.stream);
    }
    writer->used = 0;
}

static void put(struct recording_writer *writer, uint64_t number)
{
    if (writer->used > BUFFER_BYTES - 10)
        compress(writer, ZSTD_e_continue);
    for (; number >= 128; number >>= 7)
        writer->plain[writer->used++] = (uint8_t)(number | 128);
    writer->plain[writer->used++] = (uint8_t)number;
}

struct recording_writer *recording_create(const char *path, const char *program)
{
    struct recording_writer *writer = new_array(1, sizeof *writer);
    writer->output = output_open(path);
    writer->zstd = must(ZSTD_createCCtx());
    ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_checksumFlag, 1);
    ZSTD_CCtx_setParameter(writer->zstd, ZSTD_c_windowLog, WINDOW_LOG);
    fwrite(magic, 1, sizeof magic, writer->output.stream);
    fwrite((const uint8_t[4]){VERSION}, 1, 4, writer->output.stream);
    size_t length = strnlen(program, PROGRAM_NAME_BYTES - 1);
    put(writer, length);
    for (size_t index = 0; index < length; index++)
        put(writer, (uint8_t)program[index]);
    return writer;
}

void recording_write(struct recording_writer *writer, const struct event *event)
{
    if (event->thread != writer->thread) {
        put(writer, TAG_THREAD);
        put(writer, writer->thread = event->thread);
    }
    put(writer, event->kind);
    if (event->kind != STEP_THREAD_END)
        put(writer, event->slot);
    if (event->kind < STEP_FREE)
        put(writer, event->bytes);
    if (event->kind == STEP_ALIGNED)
        put(writer, event->alignment_shift);
    writer->events++;
}

void recording_finish(struct recording_writer *writer)
{
    put(writer, TAG_END);
    put(writer, writer->events);
    compress(writer, ZSTD_e_end);
    output_close(&writer->output);
    ZSTD_freeCCtx(writer->zstd);
    free(writer);
}

void recording_refuse(const struct recording_reader *reader, const char *problem)
{
    die(EXIT_USAGE, "the recording %s is damaged: %s, after %llu events", reader->path, problem,
        (unsigned long long)reader->events);
}

/* False at the end of the frame. */
static bool decompress(struct recording_reader *reader)
{
    ZSTD_outBuffer out = {reader->plain, sizeof reader->plain, 0};
    while (out.pos == 0 && !reader->frame_ended) {
        if (reader->in.pos == reader->in.size)
            reader->in = (ZSTD_inBuffer){
                reader->packed, fread(reader->packed, 1, sizeof reader->packed, reader->stream), 0};
        size_t wanted = ZSTD_decompressStream(reader->zstd, &out, &reader->in);
        if (ZSTD_isError(wanted))
            recording_refuse(reader, ZSTD_getErrorCode(wanted) == ZSTD_error_checksum_wrong
                                         ? "its checksum is wrong"
                                         : ZSTD_getErrorName(wanted));
        reader->frame_ended = wanted == 0;
        if (out.pos == 0 && reader->in.size == 0 && !reader->frame_ended)
            die(EXIT_USAGE, "the recording %s is truncated", reader->path);
    }
    reader->position = 0;
    reader->available = out.pos;
    return out.pos > 0;
}

static uint64_t get(struct recording_reader *reader, uint64_t most)
{
    uint64_t number = 0;
    for (uint32_t shift = 0; shift < 63; shift += 7) {
        if (reader->position == reader->available && !decompress(reader))
            recording_refuse(reader, "it has no end mark");
        uint8_t byte = reader->plain[reader->position++];
        number |= (uint64_t)(byte & 127) << shift;
        if (byte < 128 && number <= most)
            return number;
        if (byte < 128)
            break;
    }
    recording_refuse(reader, "a number is out of range");
}

struct recording_reader *recording_open(const char *path)
{
    struct recording_reader *reader = new_array(1, sizeof *reader);
    uint8_t header[sizeof magic + 4];
    reader->path = path;
    struct stat status;
    if (stat(path, &status) == 0 && S_ISFIFO(status.st_mode))
        die(EXIT_USAGE, "%s is a pipe, and a recording is read more than once; save it first",
            path);
    reader->stream = fopen(path, "rbe");
    size_t bytes = reader->stream ? fread(header, 1, sizeof header, reader->stream) : 0;
    if (!reader->stream || ferror(reader->stream))
        die(EXIT_USAGE, "cannot read %s: %s", path, strerror(errno));
    if (bytes == 0 || memcmp(header, magic, bytes < sizeof magic ? bytes : sizeof magic) != 0)
        die(EXIT_USAGE, "%s is not a spanlab recording%s", path, bytes ? "" : ": it is empty");
    if (bytes < sizeof header)
        die(EXIT_USAGE, "the recording %s is truncated", path);
    const uint8_t *field = header + sizeof magic;
    uint32_t version =
        field[0] | (uint32_t)field[1] << 8 | (uint32_t)field[2] << 16 | (uint32_t)field[3] << 24;
    if (version != VERSION)
        die(EXIT_USAGE, "the recording %s has format version %u, and this spanlab reads version %d",
            path, version, VERSION);

    reader->zstd = must(ZSTD_createDCtx());
    ZSTD_DCtx_setParameter(reader->zstd, ZSTD_d_windowLogMax, WINDOW_LOG);
    for (uint64_t index = 0, length = get(reader, PROGRAM_NAME_BYTES - 1); index < length;
         index++) {
        uint64_t letter = get(reader, UINT8_MAX);
        reader->program[index] = (char)(letter >= ' ' && letter < 127 ? letter : '?');
    }
    static GQuark last_told;
    if (g_str_has_suffix(reader->program, CUT_SHORT) && last_told != g_quark_from_string(path)) {
        notice("%s is of a run that was cut short by a signal", path);
        last_told = g_quark_from_string(path);
    }
    return reader;
}

const char *recording_program(const struct recording_reader *reader)
{
    return reader->program;
}

bool recording_read(struct recording_reader *reader, struct event *event)
{
    uint64_t tag = get(reader, TAG_END);
    if (tag == TAG_THREAD) {
        reader->thread = (uint32_t)get(reader, UINT32_MAX - 1);
        tag = get(reader, STEP_THREAD_END);
    }
    if (tag == TAG_END) {
        if (get(reader, UINT64_MAX) != reader->events)
            recording_refuse(reader, "the count of events is wrong");
        if (reader->position < reader->available || decompress(reader) ||
            reader->in.pos < reader->in.size || fgetc(reader->stream) != EOF)
            recording_refuse(reader, "there is data after its end");
        fclose(reader->stream);
        ZSTD_freeDCtx(reader->zstd);
        free(reader);
        return false;
    }
    if (tag > STEP_THREAD_END)
        recording_refuse(reader, "an event is of an unknown kind");
    *event = (struct event){.kind = (enum step_kind)tag, .thread = reader->thread};
    if (tag != STEP_THREAD_END)
        event->slot = (uint32_t)get(reader, UINT32_MAX - 1);
    if (tag < STEP_FREE)
        event->bytes = get(reader, (uint64_t)1 << 48);
    if (tag == STEP_ALIGNED)
        event->alignment_shift = (uint8_t)get(reader, 47);
    reader->events++;
    return true;
}
