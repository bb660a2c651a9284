#include "tools/config/generator.h"

static bool generate(const struct fleet *fleet, const struct invocation *invocation,
                     struct writer texts[], struct error *error)
{
    (void)fleet;
    (void)invocation;
    (void)texts;
    return error_set(error, "this generator is not written yet");
}

const struct generator squid_generator = {"squid", {"digestd.conf"}, generate};
