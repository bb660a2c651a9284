/* The status page: one document that holds its own style and script, and may load nothing else. */
#ifndef DAEMON_PAGE_PAGE_H
#define DAEMON_PAGE_PAGE_H

#include "daemon/http/exchange.h"

/* The page is the same on every node. Its script asks /v1/status and /v1/explain for the rest. */
void page_answer(struct http_exchange *exchange);

#endif
