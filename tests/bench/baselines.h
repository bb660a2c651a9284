/* Four textbook hash tables of fixed size, which count the keys that a lookup examines. */
#ifndef TESTS_BENCH_BASELINES_H
#define TESTS_BENCH_BASELINES_H

#include <stddef.h>
#include <stdint.h>

enum baseline_kind {
    CHAINING,
    LINEAR_PROBING,
    DOUBLE_HASHING,
    ROBIN_HOOD,
    BASELINE_KINDS
};

struct baseline;

/* Slots are a power of two. Keys are random and not 0, and serve as their own hashes. */
struct baseline *baseline_create(enum baseline_kind kind, size_t slots);
void baseline_free(struct baseline *table);

void baseline_insert(struct baseline *table, uint64_t key);

/* In open addressing, the slot that ends a miss counts too. */
size_t baseline_probes(const struct baseline *table, uint64_t key);

#endif
