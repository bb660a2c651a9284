/* A line chart in SVG: one measure against cache size, with a line for each policy. */
#ifndef TOOLS_REPLAY_CHART_H
#define TOOLS_REPLAY_CHART_H

#include "tools/replay/report.h"

/* Colours come from the page's style sheet, by a class named after each policy. */
void chart_write(struct writer *out, const struct report *report, enum unit unit,
                 enum measure measure);

#endif
