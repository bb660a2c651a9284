#include "tools/command.h"

static enum exit_status run(const struct invocation *invocation)
{
    return command_misuse(invocation, "this command is not written yet");
}

const struct command purge_command = {
    .name = "purge", .summary = "remove URLs from every cache of the fleet", .run = run};
