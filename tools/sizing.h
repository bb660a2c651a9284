/* What a node costs once its cache and its peers' are full, if all have the same settings. */
#ifndef TOOLS_SIZING_H
#define TOOLS_SIZING_H

#include <stdint.h>

/* The share of new URLs that some peer may wrongly claim before a lower rate is advised. */
#define SIZING_FALSE_HIT_TARGET 0.01

struct sizing_fleet {
    uint64_t capacity;
    double false_positive_rate;
    uint64_t peers;
    uint64_t interval_ms;
    uint64_t stores_per_second; /* at each node */
};

/* All in bytes. */
struct sizing {
    double table;  /* with what has expired */
    double filter; /* with its counters and recent changes */
    double admission;
    double peers;
    double process;

    double held_filter;
    double whole_digest;
    double updates_per_second; /* to one peer, and as much from it */
};

struct sizing sizing_estimate(const struct sizing_fleet *fleet);

/* The share of URLs that nobody holds and yet some peer claims. */
double sizing_false_hits(double false_positive_rate, uint64_t peers);

/* The highest round rate, up to the default, that keeps those within the target. */
double sizing_recommended_rate(uint64_t peers);

#endif
