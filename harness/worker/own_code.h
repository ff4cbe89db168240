/*
 * All processes share the physical pages of a file's code, and the speed of a branchy loop depends
 * on where those lie. Two copies of one library have differed by 13% for that, in every run.
 */
#ifndef HARNESS_WORKER_OWN_CODE_H
#define HARNESS_WORKER_OWN_CODE_H

/* Gives this process its own copy of the resident code of the worker and of its malloc. */
void copy_code_pages(void);

#endif
