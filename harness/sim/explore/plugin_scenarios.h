#ifndef HARNESS_SIM_EXPLORE_PLUGIN_SCENARIOS_H
#define HARNESS_SIM_EXPLORE_PLUGIN_SCENARIOS_H

#include "harness/sim/explore/scenario.h"

/* Those of the configuration's plug-ins, ended by one with no name. It exits on a bad one. */
const struct scenario *plugin_scenarios(const struct sl_config *config);
/* Prints the outcomes that judges have named since the last call. */
void print_outcomes(void);

#endif
