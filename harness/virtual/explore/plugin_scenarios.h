#ifndef HARNESS_VIRTUAL_EXPLORE_PLUGIN_SCENARIOS_H
#define HARNESS_VIRTUAL_EXPLORE_PLUGIN_SCENARIOS_H

#include "harness/virtual/explore/scenario.h"

/* Called once. The plug-ins' scenarios, ended by one with no name. It exits on a bad one. */
const struct scenario *plugin_scenarios(const struct sl_config *config);
/* Prints the outcomes that judges have named since the last call. */
void print_outcomes(void);

#endif
