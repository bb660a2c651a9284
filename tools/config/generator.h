/* What "digestctl config" needs for each kind of proxy. */
#ifndef TOOLS_CONFIG_GENERATOR_H
#define TOOLS_CONFIG_GENERATOR_H

#include "tools/config/fleet.h"
#include "tools/config/template.h"

enum {
    GENERATOR_MAX_FILES = 3
};

struct generator {
    const char *name;

    /* The names of the files that --into writes. Without that option, the first is printed. */
    const char *files[GENERATOR_MAX_FILES];

    /* Appends each file's text to the writer of the same index. */
    bool (*generate)(const struct fleet *fleet, const struct invocation *invocation,
                     struct writer texts[], struct error *error);
};

extern const struct generator nginx_generator;
extern const struct generator squid_generator;
extern const struct generator varnish_generator;

#endif
