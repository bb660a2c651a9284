/*
 * Every figure that the daemon has, as one JSON document. It is gathered a peer at a time, as a
 * large fleet's would stall the loop. A new number also needs a row in daemon/metrics/table.c.
 */
#ifndef DAEMON_API_STATUS_H
#define DAEMON_API_STATUS_H

#include "daemon/api/api.h"

#include <jansson.h>

struct status_draft;

struct status_draft *status_draft_create(const struct api *api);
void status_draft_free(struct status_draft *draft);

/* NULL while steps remain, then the document, which is the caller's. */
json_t *status_draft_step(struct status_draft *draft);

#endif
