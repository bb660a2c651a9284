/* Private to the server: what server.c, connection.c and exchange.c share. */
#ifndef DAEMON_HTTP_CONNECTION_H
#define DAEMON_HTTP_CONNECTION_H

#include "daemon/base/log.h"
#include "daemon/http/input.h"
#include "daemon/http/listener.h"
#include "daemon/http/output.h"
#include "daemon/http/server.h"

#include <sys/queue.h>

/*
 * The server keeps a list for each phase, in order of entry. As a phase has one time limit,
 * that is also the order of deadlines, and no connection needs a timer.
 */
enum phase {
    PHASE_IDLE,
    PHASE_RECEIVING,
    PHASE_HANDLING,
    PHASE_SENDING,   /* Entered anew whenever the client takes some bytes. */
    PHASE_LINGERING, /* Closing with input unread would reset the connection and lose the answer. */
    PHASE_COUNT
};

enum ending {
    ENDING_KEEP_ALIVE,
    ENDING_CLOSE,
    ENDING_LINGER
};

struct http_exchange {
    struct connection *connection;
    struct writer headers;
    http_callback *gone; /* Set while the answer is deferred. */
    void *gone_context;
    bool is_held;
};

struct connection {
    struct http_server *server;
    struct stream stream;
    unsigned tls_generation;
    struct event *event;
    short watched;

    enum phase phase;
    uint64_t since_ms;
    TAILQ_ENTRY(connection) in_phase;
    bool queued;
    TAILQ_ENTRY(connection) in_queue;

    enum ending ending; /* What follows the response that is being sent. */
    size_t charged;     /* Its part of the server's buffered_bytes. */
    struct http_exchange exchange;
    struct http_output output;
    struct http_input input;
    struct address client;
};

TAILQ_HEAD(connection_list, connection);

struct http_server {
    struct event_base *loop;
    struct http_server_options options;
    struct tls_context *tls;
    unsigned tls_generation;
    struct listener listener;
    struct event *acceptable;
    struct event *pause;
    struct event *sweep;

    struct connection_list phases[PHASE_COUNT];
    size_t phase_sizes[PHASE_COUNT];

    /* Connections with bulky or background work take turns in one slice of the loop. */
    struct connection_list queue;
    struct slicer *slicer;

    struct http_server_stats stats;
    struct log_limit log_limits[HTTP_REFUSAL_COUNT];
};

struct connection *connection_create(struct http_server *server, int socket,
                                     const struct address *client);
void connection_free(struct connection *connection);

/* Does one turn's share of work. The connection may be freed. */
void connection_serve(struct connection *connection);

/* Has it served soon, without waiting for its socket. */
void connection_enqueue(struct connection *connection);

/* The response is in the output: lets go of the request, and starts sending. */
void connection_answered(struct connection *connection);

/* Counts a refusal, and logs it now and then. */
void connection_note(struct connection *connection, enum http_refusal refusal, const char *cause);

/* Notes the refusal and answers with it. */
void connection_refuse(struct connection *connection, enum http_refusal refusal, unsigned status,
                       const char *cause);

#endif
