/* Which nodes say that they hold a URL: digests without false positives, but with a delay. */
#ifndef TOOLS_REPLAY_CLAIMS_H
#define TOOLS_REPLAY_CLAIMS_H

#include "tools/replay/options.h"

struct claims;

struct claims *claims_create(const struct replay_options *options);
void claims_free(struct claims *claims);

/* Delivers the updates that are due. */
void claims_advance(struct claims *claims, uint64_t now_ms);

/* A time of 0 withdraws the claim. */
void claims_put(struct claims *claims, size_t node, const struct url_key *key, uint64_t until_ms);

/* The first other node with a claim, going round from the given one; or NO_PEER. */
peer_id claims_find(const struct claims *claims, const struct url_key *key, size_t asker,
                    size_t first);

#endif
