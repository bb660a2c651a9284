#include "daemon/http/stream.h"

#include "daemon/http/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>
#include <unistd.h>

static enum stream_result plain_result(ssize_t moved, enum stream_result await, size_t *count)
{
    if (moved <= 0)
        return moved < 0 && (errno == EAGAIN || errno == EINTR) ? await : STREAM_ENDED;
    *count = (size_t)moved;
    return STREAM_MOVED;
}

static enum stream_result tls_result(struct stream *stream, int returned)
{
    switch (SSL_get_error(stream->tls, returned)) {
    case SSL_ERROR_NONE:
        return STREAM_MOVED;
    case SSL_ERROR_WANT_READ:
        return STREAM_AWAIT_READABLE;
    case SSL_ERROR_WANT_WRITE:
        return STREAM_AWAIT_WRITABLE;
    case SSL_ERROR_SSL:
        stream->tls_failure = tls_take_failure();
        if (SSL_get_verify_result(stream->tls) != X509_V_OK)
            stream->tls_failure = X509_verify_cert_error_string(SSL_get_verify_result(stream->tls));
        break;
    default:
        break;
    }
    SSL_set_quiet_shutdown(stream->tls, 1);
    return STREAM_ENDED;
}

enum stream_result stream_read(struct stream *stream, char *buffer, size_t size, size_t *count)
{
    if (!stream->tls)
        return plain_result(recv(stream->socket, buffer, size, 0), STREAM_AWAIT_READABLE, count);
    /* libcurl shares this thread's queue of errors, and SSL_get_error believes what is in it. */
    ERR_clear_error();
    return tls_result(stream, SSL_read_ex(stream->tls, buffer, size, count));
}

/* One record, however small the parts. */
static enum stream_result write_record(struct stream *stream, const struct iovec *parts,
                                       size_t part_count, size_t *count)
{
    char record[SSL3_RT_MAX_PLAIN_LENGTH];
    size_t length = 0;
    for (size_t i = 0; i < part_count && length < sizeof record; i++) {
        struct slice part = {parts[i].iov_base, parts[i].iov_len};
        part = slice_head(part, sizeof record - length);
        memcpy(record + length, part.data, part.length);
        length += part.length;
    }
    ERR_clear_error();
    return tls_result(stream, SSL_write_ex(stream->tls, record, length, count));
}

enum stream_result stream_write(struct stream *stream, const struct iovec *parts, size_t part_count,
                                size_t *count)
{
    if (stream->tls)
        return write_record(stream, parts, part_count, count);
    ssize_t moved = part_count == 1 ? send(stream->socket, parts->iov_base, parts->iov_len, 0)
                                    : writev(stream->socket, parts, (int)part_count);
    return plain_result(moved, STREAM_AWAIT_WRITABLE, count);
}

bool stream_has_buffered(const struct stream *stream)
{
    return stream->tls && SSL_pending(stream->tls) > 0;
}

static void end_tls(struct stream *stream)
{
    if (!stream->tls)
        return;
    if (SSL_is_init_finished(stream->tls))
        SSL_shutdown(stream->tls);
    SSL_free(stream->tls);
    ERR_clear_error();
    stream->tls = NULL;
    stream->tls_failure = NULL;
}

void stream_end_writing(struct stream *stream)
{
    end_tls(stream);
    shutdown(stream->socket, SHUT_WR);
}

void stream_close(struct stream *stream)
{
    end_tls(stream);
    close(stream->socket);
}
