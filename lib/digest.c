#include "lib/digest.h"

#include "lib/memory.h"

struct digest digest_copy(const struct digest_view *view)
{
    struct digest digest = {.sketch = memory_allocate(1, sizeof *digest.sketch)};
    *digest.sketch = *view->sketch;
    for (size_t i = 0; i < DIGEST_FILTERS; i++)
        digest.filters[i] = bloom_copy(view->filters[i]);
    return digest;
}

void digest_free(struct digest *digest)
{
    for (size_t i = 0; i < DIGEST_FILTERS; i++)
        bloom_free(digest->filters[i]);
    free(digest->sketch);
    *digest = (struct digest){0};
}
