#include "daemon/base/log.h"

#include "daemon/base/clock.h"

#include <inttypes.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

enum {
    QUIET_MS = 60000,
    MESSAGE_SIZE = 900
};

/* A reader that has stalled costs log lines, not lookups. */
static bool can_write(void)
{
    struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};
    return poll(&output, 1, 0) == 1;
}

__attribute__((format(printf, 3, 0))) static void emit(const char *level, uint64_t suppressed,
                                                       const char *format, va_list arguments)
{
    char message[MESSAGE_SIZE];
    vsnprintf(message, sizeof message, format, arguments);

    char line[4 * MESSAGE_SIZE + 128];
    char *out = line + sprintf(line, "%s: ", level);
    for (const char *in = message; *in; in++) {
        unsigned char byte = (unsigned char)*in;
        if (byte < ' ' || byte == 0x7f)
            out += sprintf(out, "\\x%02x", byte);
        else
            *out++ = *in;
    }
    if (suppressed > 0)
        out += sprintf(out, " (and %" PRIu64 " more like it)", suppressed);
    *out++ = '\n';
    if (can_write())
        fwrite(line, 1, (size_t)(out - line), stderr);
}

#define EMIT(level, suppressed, format)                                                            \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        emit(level, suppressed, format, arguments);                                                \
        va_end(arguments);                                                                         \
    } while (0)

void log_info(const char *format, ...)
{
    EMIT("info", 0, format);
}

void log_warning(const char *format, ...)
{
    EMIT("warning", 0, format);
}

void log_error(const char *format, ...)
{
    EMIT("error", 0, format);
}

void log_limited(struct log_limit *limit, const char *format, ...)
{
    uint64_t now_ms = clock_now_ms();
    if (now_ms < limit->quiet_until_ms) {
        limit->suppressed++;
        return;
    }
    EMIT("warning", limit->suppressed, format);
    *limit = (struct log_limit){.quiet_until_ms = now_ms + QUIET_MS};
}
