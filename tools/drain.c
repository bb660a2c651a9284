/* digestctl drain, and resume, which undoes it. */
#include "tools/client.h"

static enum exit_status post(const struct invocation *invocation, const char *path,
                             const char *outcome)
{
    struct error error;
    struct slice nothing = slice_of("");
    json_t *answer = client_ask(invocation, path, &nothing, &error);
    if (!answer)
        return command_fail(&error);
    json_decref(answer);
    puts(outcome);
    return STATUS_SUCCESS;
}

static enum exit_status run_drain(const struct invocation *invocation)
{
    return post(invocation, "/v1/drain", "drained: siblings stop fetching from this node");
}

static enum exit_status run_resume(const struct invocation *invocation)
{
    return post(invocation, "/v1/resume", "resumed: siblings may fetch from this node");
}

const struct command drain_command = {
    .name = "drain",
    .summary = "stop siblings from fetching from this node, as before maintenance",
    .run = run_drain,
};

const struct command resume_command = {
    .name = "resume",
    .summary = "let siblings fetch from a drained node again",
    .run = run_resume,
};
