/* A digestd for each simulated cache: the daemon's own lib/node.h, with the network left out. */
#ifndef TOOLS_REPLAY_DAEMONS_H
#define TOOLS_REPLAY_DAEMONS_H

#include "tools/replay/options.h"

struct daemons;

/* About what their filters take, since every node keeps a copy of every other's. */
double daemons_bytes(const struct replay_options *options, uint64_t capacity);

struct daemons *daemons_create(const struct replay_options *options, uint64_t capacity);
void daemons_free(struct daemons *daemons);

/* As an operator would, with a reload. */
void daemons_set_capacity(struct daemons *daemons, uint64_t capacity);

/* Does each node's upkeep, and delivers the updates that are due. */
void daemons_advance(struct daemons *daemons, uint64_t now_ms);

/* Every node knows the others by these same indexes. */
struct node *daemons_node(const struct daemons *daemons, size_t index);

#endif
