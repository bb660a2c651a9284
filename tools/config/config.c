#include "tools/command.h"

static enum exit_status run(const struct invocation *invocation)
{
    return command_misuse(invocation, "this command is not written yet");
}

const struct command config_command = {
    .name = "config", .summary = "print a proxy's configuration", .run = run};
