#include "daemon/feeds/feed.h"

const struct feed_type squid_feed_type = {.name = "squid"};
