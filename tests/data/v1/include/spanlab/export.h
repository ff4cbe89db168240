/* Marks the functions that the shared libraries export. Everything else is hidden. */
#ifndef SPANLAB_EXPORT_H
#define SPANLAB_EXPORT_H

#define SL_API __attribute__((visibility("default")))

#endif
