/* A connected socket that never blocks, with or without TLS. */
#ifndef DAEMON_HTTP_STREAM_H
#define DAEMON_HTTP_STREAM_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/uio.h>

struct stream {
    int socket;
    struct ssl_st *tls;      /* NULL for plain bytes. The first read shakes hands. */
    const char *tls_failure; /* Set once the other side has broken the rules of TLS. */
};

enum stream_result {
    STREAM_MOVED, /* At least one byte, as *count says. */
    STREAM_AWAIT_READABLE,
    STREAM_AWAIT_WRITABLE,
    STREAM_ENDED
};

enum stream_result stream_read(struct stream *stream, char *buffer, size_t size, size_t *count);

/* After a wait, the same bytes must be offered again. */
enum stream_result stream_write(struct stream *stream, const struct iovec *parts, size_t part_count,
                                size_t *count);

/* Whether a read would yield bytes that the socket no longer signals. */
bool stream_has_buffered(const struct stream *stream);

/* Tells the other side that nothing more will come. What it still sends is read undecrypted. */
void stream_end_writing(struct stream *stream);

void stream_close(struct stream *stream);

#endif
