/* The status document, as JSON and as Prometheus text. Both are made in slices. */
#ifndef DAEMON_API_REPORTS_H
#define DAEMON_API_REPORTS_H

#include "daemon/api/api.h"

api_handler api_status, api_metrics;

#endif
