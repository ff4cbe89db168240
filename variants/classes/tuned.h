/* The geometry of classes=tuned, which also serves a user's table that gives only sizes. */
#ifndef VARIANTS_CLASSES_TUNED_H
#define VARIANTS_CLASSES_TUNED_H

#include <spanlab/classes.h>

struct sl_class_row sl_tuned_class(uint32_t object_bytes);

#endif
