/* `simulate`: a workload in virtual time. */
#ifndef HARNESS_VIRTUAL_SIMULATE_SIMULATE_H
#define HARNESS_VIRTUAL_SIMULATE_SIMULATE_H

/* Does the struct job in this shared file, as spanlab-worker would. Returns the exit status. */
int simulate_job(int descriptor);

#endif
