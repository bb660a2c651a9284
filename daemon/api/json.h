/* Jansson's values for the reports, which are off the hot path. */
#ifndef DAEMON_API_JSON_H
#define DAEMON_API_JSON_H

#include "daemon/http/exchange.h"

#include <jansson.h>

/* null for NULL or "". In text that is not UTF-8, each byte beyond ASCII becomes "?". */
json_t *json_text(const char *text);

json_t *json_count(uint64_t count);

/* The seconds from one time to a later one; null if either is 0 or "never". */
json_t *json_seconds(uint64_t from_ms, uint64_t to_ms);

/* Each takes the value. */
void json_put(json_t *object, const char *key, json_t *value);
void json_respond(struct http_exchange *exchange, json_t *value);

#endif
