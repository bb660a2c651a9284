#include "tools/command.h"

static enum exit_status run(const struct invocation *invocation)
{
    return command_misuse(invocation, "this command is not written yet");
}

const struct command squid_helper_command = {
    .name = "squid-helper", .summary = "answer Squid's external ACL queries", .run = run};
