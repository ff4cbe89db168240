/* `spanlab calibrate`: the profile of this machine, from small programs that use no variant. */
#ifndef HARNESS_STUDIES_CALIBRATE_CALIBRATE_H
#define HARNESS_STUDIES_CALIBRATE_CALIBRATE_H

/* It takes some seconds. A NULL path is stdout. */
void calibrate_into(const char *path);

#endif
