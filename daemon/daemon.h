/* Puts the subsystems together, and runs them until SIGTERM or SIGINT. SIGHUP reloads. */
#ifndef DAEMON_DAEMON_H
#define DAEMON_DAEMON_H

#include "daemon/setup.h"

/* Takes the setup, which was loaded from conf_path. False if the daemon could not start. */
bool daemon_run(struct setup *setup, const char *conf_path, struct error *error);

#endif
