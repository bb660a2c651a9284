/* The status document, as JSON and as Prometheus text. Both are made in slices. */
#ifndef DAEMON_API_REPORTS_H
#define DAEMON_API_REPORTS_H

#include "daemon/api/api.h"

/* As api_status does, from the same document. */
api_handler api_metrics;

#endif
