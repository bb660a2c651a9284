/* The HTTP listeners, and which route each offers to whom. */
#ifndef DAEMON_API_LISTENERS_H
#define DAEMON_API_LISTENERS_H

#include "daemon/api/api.h"

/* Fills in api->listeners. They serve nothing before the loop runs. */
bool listeners_open(struct api *api, struct event_base *loop, struct error *error);
void listeners_close(struct api *api);

/* Takes up the limits and certificates of a setup. On failure nothing changes. */
bool listeners_configure(struct api *api, const struct setup *setup, struct error *error);

#endif
