/* The report as one page that needs no other file, script or network. */
#ifndef TOOLS_REPLAY_HTML_H
#define TOOLS_REPLAY_HTML_H

#include "tools/replay/report.h"

void html_write(struct writer *out, const struct report *report);

#endif
