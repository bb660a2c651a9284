/* An HTTP/1.1 server on one listening socket. The process must ignore SIGPIPE. */
#ifndef DAEMON_HTTP_SERVER_H
#define DAEMON_HTTP_SERVER_H

#include "daemon/http/exchange.h"
#include "daemon/http/limits.h"
#include "daemon/http/tls.h"

#include <event2/event.h>

struct http_server;

/* It must not free the server. */
typedef void http_handler(struct http_exchange *exchange, void *context);

struct http_server_options {
    const struct address *address;
    unsigned socket_mode; /* For a Unix socket, such as 0660. */
    struct http_limits limits;

    /*
     * All connections together then get one slice of each turn of the loop (see slicer.h), so
     * no load on them starves another server. libevent's own priorities would starve this one.
     */
    bool background;

    /*
     * May be NULL. Runs before the body is read, and may answer, which skips on_request.
     * Slices of the request may move once it has returned.
     */
    http_handler *on_head;

    /* Answers or defers. */
    http_handler *on_request;
    void *context;
};

enum http_refusal {
    HTTP_REFUSAL_CONNECTIONS, /* Turned away, as no other connection could be closed. */
    HTTP_REFUSAL_EVICTED,     /* Closed to make room for a new connection. */
    HTTP_REFUSAL_DESCRIPTORS,
    HTTP_REFUSAL_MALFORMED,
    HTTP_REFUSAL_HEAD_SIZE,
    HTTP_REFUSAL_BODY_SIZE,
    HTTP_REFUSAL_BUFFERED,
    HTTP_REFUSAL_REQUEST_TIME,
    HTTP_REFUSAL_STALLED,
    HTTP_REFUSAL_IDLE,
    HTTP_REFUSAL_TLS,
    HTTP_REFUSAL_COUNT
};

/* Such as "head_size": fit for a metric's label. */
const char *http_refusal_name(enum http_refusal refusal);

struct http_server_stats {
    uint64_t connections; /* These two are levels; the rest are running totals. */
    uint64_t buffered_bytes;
    uint64_t accepted;
    uint64_t requests;
    uint64_t bytes_received;
    uint64_t bytes_sent;
    uint64_t refusals[HTTP_REFUSAL_COUNT];
};

/* Listens at once. A Unix socket's file is replaced if nobody listens on it. */
struct http_server *http_server_create(struct event_base *loop,
                                       const struct http_server_options *options,
                                       struct error *error);

/* Calls the "gone" and "release" callbacks still owed, and removes a Unix socket's file. */
void http_server_free(struct http_server *server);

void http_server_set_limits(struct http_server *server, const struct http_limits *limits);

/* Takes the context. Open connections end after their next answer, to be verified anew. */
void http_server_set_tls(struct http_server *server, struct tls_context *tls);

const struct http_server_stats *http_server_stats(const struct http_server *server);

#endif
