/*
 * The one way to report a failure: a function that can fail returns false or NULL and
 * leaves a message for a person in the caller's struct error.
 */
#ifndef LIB_ERROR_H
#define LIB_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

struct error {
    char message[512];
};

/* Both return false, so that a caller can write "return error_set(...)". */
bool error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Puts context, such as "line 12: ", in front of the message that is already there. */
bool error_prefix(struct error *error, const char *format, ...) PRINTF_LIKE(2);

#endif
