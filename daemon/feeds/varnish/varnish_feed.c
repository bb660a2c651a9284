#include "daemon/feeds/feed.h"

const struct feed_type varnish_feed_type = {.name = "varnish"};
