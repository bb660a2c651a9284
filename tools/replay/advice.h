/* Puts a replay's results into words, and into settings. */
#ifndef TOOLS_REPLAY_ADVICE_H
#define TOOLS_REPLAY_ADVICE_H

#include "tools/replay/report.h"

/* Fills in the report's texts from its figures. They quote nothing from the logs. */
void advice_write(struct report *report);
void advice_free(struct report *report);

#endif
