/* The journal file that is being written. Everything here blocks. */
#ifndef DAEMON_STATE_JOURNAL_H
#define DAEMON_STATE_JOURNAL_H

#include "daemon/state/folder.h"

struct journal {
    const struct folder *folder;
    uint64_t generation;
    uint64_t length; /* of its sound part; 0 if it has yet to be made */
    int descriptor;  /* -1 until the first write, and after a failed one */
};

/* Makes the file, or cuts off what follows its sound part. */
bool journal_open(struct journal *journal, struct error *error);
void journal_close(struct journal *journal);

/* Once this returns true, the bytes survive the process. If it fails, they were not written. */
bool journal_append(struct journal *journal, struct slice bytes, struct error *error);

/* And after this, a power cut. */
bool journal_sync(struct journal *journal, struct error *error);

/* Goes on in the next generation's file, or on failure in this one. */
bool journal_rotate(struct journal *journal, struct error *error);

#endif
