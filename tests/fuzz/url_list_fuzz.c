/* A list of URLs, each of which is also normalised and hashed. */
#include "proto/url_list.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct url_hasher *hasher = url_hasher_create(&error);
    struct url_list list = url_list_of((struct slice){(const char *)data, size}, size % 2);
    while (list.rest.length > 0) {
        struct url_batch batch;
        size_t before = list.rest.length;
        if (!url_list_next_batch(&list, hasher, &batch, &error))
            assert(strncmp(error.message, "line ", strlen("line ")) == 0);
        assert(list.rest.length < before);
    }
    url_hasher_free(hasher);
    return 0;
}
