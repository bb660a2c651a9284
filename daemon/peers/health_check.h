/* Asks the proxy once a second whether it is alive, so that peers are not sent to a dead one. */
#ifndef DAEMON_PEERS_HEALTH_CHECK_H
#define DAEMON_PEERS_HEALTH_CHECK_H

#include "daemon/http/client.h"

struct health_check;

/* Called when the verdict changes. The proxy is taken to be up until it is found down. */
typedef void health_callback(void *context, bool is_up);

struct health_check *health_check_create(struct event_base *loop, struct http_client *client,
                                         health_callback *on_change, void *context);
void health_check_free(struct health_check *check);

/* NULL ends the checks. */
void health_check_set_url(struct health_check *check, const char *url);

#endif
