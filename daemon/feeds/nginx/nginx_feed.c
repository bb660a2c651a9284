#include "daemon/feeds/feed.h"

const struct feed_type nginx_feed_type = {.name = "nginx"};
