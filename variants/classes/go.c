/* Go's size classes. Spans are short, and one free object sends a span back to the central. */
#include <spanlab/classes.h>

/* Object bytes and span pages of Go 1.19's classes. The older table lacks the 24-byte class. */
static const uint16_t go_classes[][2] = {
    {8, 1},      {16, 1},    {24, 1},    {32, 1},    {48, 1},    {64, 1},    {80, 1},    {96, 1},
    {112, 1},    {128, 1},   {144, 1},   {160, 1},   {176, 1},   {192, 1},   {208, 1},   {224, 1},
    {240, 1},    {256, 1},   {288, 1},   {320, 1},   {352, 1},   {384, 1},   {416, 1},   {448, 1},
    {480, 1},    {512, 1},   {576, 1},   {640, 1},   {704, 1},   {768, 1},   {896, 1},   {1024, 1},
    {1152, 1},   {1280, 1},  {1408, 2},  {1536, 1},  {1792, 2},  {2048, 1},  {2304, 2},  {2688, 1},
    {3072, 3},   {3200, 2},  {3456, 3},  {4096, 1},  {4864, 3},  {5376, 2},  {6144, 3},  {6528, 4},
    {6784, 5},   {6912, 6},  {8192, 1},  {9472, 7},  {9728, 6},  {10240, 5}, {10880, 4}, {12288, 3},
    {13568, 5},  {14336, 7}, {16384, 2}, {18432, 9}, {19072, 7}, {20480, 5}, {21760, 8}, {24576, 3},
    {27264, 10}, {28672, 7}, {32768, 4}};

static void fill_without(struct sl_class_table *table, uint32_t left_out_bytes)
{
    for (size_t row = 0; row < sizeof go_classes / sizeof *go_classes; row++) {
        if (go_classes[row][0] != left_out_bytes)
            table->rows[table->count++] =
                (struct sl_class_row){go_classes[row][0], go_classes[row][1], 1};
    }
}

static void fill_67(struct sl_class_table *table)
{
    fill_without(table, 24);
}

static void fill_68(struct sl_class_table *table)
{
    fill_without(table, 0);
}

const struct sl_classes_ops sl_classes_go67 = {
    .name = "go67",
    .summary = "Go's classes up to 1.15",
    .fill = fill_67,
};

const struct sl_classes_ops sl_classes_go68 = {
    .name = "go68",
    .summary = "Go's classes from 1.16, with one of 24 bytes",
    .fill = fill_68,
};
