/* Reading a whole file, up to a limit. It blocks, so not for the event loop. */
#ifndef DAEMON_CONF_FILE_H
#define DAEMON_CONF_FILE_H

#include "proto/bytes.h"

/* Appends the file to out. The error starts with the path. */
bool file_read(const char *path, size_t limit, struct writer *out, struct error *error);

/* The same for an open file or pipe, which the error calls by the given name. */
bool file_read_descriptor(int descriptor, const char *name, size_t limit, struct writer *out,
                          struct error *error);

/* Refuses what a person's editor saved as UTF-16, which would otherwise read as nonsense. */
bool file_check_encoding(struct slice text, struct error *error);

#endif
