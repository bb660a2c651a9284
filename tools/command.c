#include "tools/command.h"

#include "tools/output.h"

#include <stdarg.h>

const char *option_value_at(const struct invocation *invocation, const char *name, size_t index)
{
    for (size_t i = 0; i < invocation->option_count; i++) {
        if (strcmp(invocation->options[i].name, name) == 0 && index-- == 0)
            return invocation->options[i].value;
    }
    return NULL;
}

const char *option_value(const struct invocation *invocation, const char *name)
{
    for (size_t i = invocation->option_count; i-- > 0;) {
        if (strcmp(invocation->options[i].name, name) == 0)
            return invocation->options[i].value;
    }
    return NULL;
}

bool option_given(const struct invocation *invocation, const char *name)
{
    return option_value(invocation, name) != NULL;
}

bool option_quantity(const struct invocation *invocation, const char *name,
                     struct quantity_range range, uint64_t *value, struct error *error)
{
    const char *text = option_value(invocation, name);
    return !text || quantity_parse(slice_of(text), range, value, error) ||
           error_prefix(error, "--%s: ", name);
}

bool option_rate(const struct invocation *invocation, const char *name, double *rate,
                 struct error *error)
{
    const char *text = option_value(invocation, name);
    return !text || rate_parse(slice_of(text), rate, error) || error_prefix(error, "--%s: ", name);
}

enum exit_status command_fail(const struct error *error)
{
    output_line(stderr, "digestctl: %s", error->message);
    return STATUS_FAILURE;
}

enum exit_status command_misuse(const struct invocation *invocation, const char *format, ...)
{
    struct error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.message, sizeof error.message, format, arguments);
    va_end(arguments);

    command_fail(&error);
    if (invocation->command)
        fprintf(stderr, "See \"digestctl %s --help\".\n", invocation->command->name);
    else
        fprintf(stderr, "See \"digestctl --help\".\n");
    return STATUS_USAGE;
}

enum exit_status command_report(const struct invocation *invocation, json_t *report,
                                void (*print_text)(const json_t *report), const struct error *error)
{
    if (!report)
        return command_fail(error);
    if (option_given(invocation, "json"))
        output_json(json_incref(report));
    else
        print_text(report);
    json_decref(report);
    return STATUS_SUCCESS;
}
