/* Loads the setup again without holding up the loop. */
#ifndef DAEMON_RELOADER_H
#define DAEMON_RELOADER_H

#include "daemon/setup.h"

#include <event2/event.h>

struct reloader;

/* Takes the fresh setup; or that is NULL, and the error says why. */
typedef void reloader_callback(void *context, struct setup *fresh, struct error *error);

/* Only the callback may replace *running. */
struct reloader *reloader_create(struct event_base *loop, const char *conf_path,
                                 struct setup *const *running, reloader_callback *on_loaded,
                                 void *context, struct error *error);
void reloader_free(struct reloader *reloader);

/* During a load, asks for another after it: the files may have changed in between. */
void reloader_start(struct reloader *reloader);

#endif
