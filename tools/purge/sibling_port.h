/* Purges Varnish or Squid, by the request that their generated configuration accepts. */
#ifndef TOOLS_PURGE_SIBLING_PORT_H
#define TOOLS_PURGE_SIBLING_PORT_H

#include "tools/fetcher.h"

struct url_parts {
    bool https;
    struct slice host;
    struct slice target; /* may lack its leading slash */
};

/* Refuses what is not an http or https URL as clients send it. */
bool url_parts_split(struct url_parts *parts, struct slice url, struct error *error);

/* Varnish takes PURGE at `address`. Squid takes INVALIDATE there, with the whole URL. */
bool sibling_port_purge(struct fetcher *fetcher, const char *address, const struct url_parts *url,
                        bool squid, struct error *error);

#endif
