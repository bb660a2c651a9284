#include "tools/sizing.h"

#include "lib/admission.h"
#include "lib/memory.h"
#include "proto/digest_format.h"

#include <math.h>

/* A shard of a cuckoo table is between 75% and 94% full. */
#define TABLE_LOAD 0.84

enum {
    TAG_BYTES = 2,
    HOLDING_BYTES = 8,
    COUNTER_BITS = 4,
    LEAST_CHANGE_LOG_BYTES = 1 << 20,
    MATRIX_FROM_MEMBERS = 6,

    /* Measured: an idle daemon with its libraries, and an update's HTTP and framing. */
    PROCESS_BYTES = 14000000,
    UPDATE_BYTES = 200,

    /* With admit_after = 2 and every other new URL a one-hit wonder. */
    SIGHTINGS_PER_STORE = 3
};

static double table_bytes(double entries, size_t value_bytes)
{
    return entries * (double)(TAG_BYTES + sizeof(struct url_key) + value_bytes) / TABLE_LOAD;
}

/* A matrix has its columns in eights. */
static double matrix_bytes(double filter_bytes, uint64_t members)
{
    return filter_bytes *
           (members < MATRIX_FROM_MEMBERS ? (double)members : 8 * ceil((double)members / 8));
}

static double change_bytes(enum change_kind kind, const struct bloom_geometry *geometry)
{
    struct change change = {kind, 0, UINT64_MAX >> (64 - 8 * geometry->fingerprint_bytes)};
    if (kind == CHANGE_RELEASE)
        change.detail = UINT32_MAX >> (32 - geometry->hashes);
    struct writer encoded = {0};
    digest_write_change(&encoded, &change);
    double bytes = (double)encoded.length;
    writer_free(&encoded);
    return bytes;
}

struct sizing sizing_estimate(const struct sizing_fleet *fleet)
{
    struct bloom_geometry held = bloom_geometry_for(fleet->capacity, fleet->false_positive_rate, 0);
    struct bloom_geometry seen = sightings_geometry(
        &(struct sightings_settings){.generation_keys = (fleet->capacity + 1) / 2});
    double held_bytes = (double)bloom_geometry_bytes(&held);
    double seen_bytes = (double)bloom_geometry_bytes(&seen);
    double requests = 2 * (double)admission_request_generation(fleet->capacity);

    double stores = (double)fleet->stores_per_second;
    double store_bytes = change_bytes(CHANGE_HOLD, &held) + change_bytes(CHANGE_RELEASE, &held) +
                         SIGHTINGS_PER_STORE * change_bytes(CHANGE_SIGHT, &seen);
    double updates = fmin(1000 / (double)fleet->interval_ms, stores * (SIGHTINGS_PER_STORE + 1));

    /* Sightings come in two generations. Departures are remembered like them, but not sent. */
    return (struct sizing){
        .table = table_bytes((double)fleet->capacity, HOLDING_BYTES),
        .filter = held_bytes * (1 + COUNTER_BITS) + fmax(held_bytes, LEAST_CHANGE_LOG_BYTES),
        .admission = 4 * seen_bytes + table_bytes(requests, sizeof(struct request_counts)),
        .peers = matrix_bytes(held_bytes, fleet->peers) +
                 matrix_bytes(seen_bytes, 2 * fleet->peers) +
                 (double)(fleet->peers * sizeof(struct sketch)),
        .process = PROCESS_BYTES,
        .held_filter = held_bytes,
        .whole_digest = held_bytes + 2 * seen_bytes + sizeof(struct sketch),
        .updates_per_second = stores * store_bytes + updates * UPDATE_BYTES,
    };
}

double sizing_false_hits(double false_positive_rate, uint64_t peers)
{
    return -expm1((double)peers * log1p(-false_positive_rate));
}

double sizing_recommended_rate(uint64_t peers)
{
    static const double rates[] = {1e-3, 5e-4, 2e-4, 1e-4, 5e-5, 2e-5, 1e-5, 5e-6};
    size_t i = 0;
    while (i + 1 < COUNT_OF(rates) && sizing_false_hits(rates[i], peers) > SIZING_FALSE_HIT_TARGET)
        i++;
    return rates[i];
}
