/* Every figure that the daemon has, as one JSON document. */
#ifndef DAEMON_API_STATUS_H
#define DAEMON_API_STATUS_H

#include "daemon/api/api.h"

#include <jansson.h>

json_t *status_report(const struct api *api);

#endif
