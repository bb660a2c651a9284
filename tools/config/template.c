#include "tools/config/template.h"

#include <assert.h>

static struct slice value_of(struct slice name, const struct blank *blank)
{
    while (blank->name && !slice_equals(name, blank->name))
        blank++;
    assert(blank->name);
    return blank->value;
}

/* Takes the text before the next blank, and that blank. Takes nothing if there is none. */
static bool take_blank(struct slice *line, struct slice *before, struct slice *name)
{
    const char *opening = memmem(line->data, line->length, "{{", 2);
    if (!opening)
        return false;
    *before = slice_head(*line, (size_t)(opening - line->data));
    *line = slice_skip(*line, before->length + 2);
    *name = slice_take_until(line, '}');
    *line = slice_skip(*line, 1);
    return true;
}

static void write_indented(struct writer *out, struct slice indentation, struct slice lines)
{
    while (lines.length > 0) {
        struct slice line = slice_take_until(&lines, '\n');
        if (line.length > 0)
            writer_printf(out, "%.*s%.*s", SLICE_FORMAT(indentation), SLICE_FORMAT(line));
        writer_text(out, "\n");
    }
}

static void fill_line(struct writer *out, struct slice line, const struct blank *blanks)
{
    struct slice before;
    struct slice name;
    for (bool first = true; take_blank(&line, &before, &name); first = false) {
        struct slice value = value_of(name, blanks);
        if (first && slice_trim(before).length == 0 && line.length == 0) {
            write_indented(out, before, value);
            return;
        }
        writer_printf(out, "%.*s%.*s", SLICE_FORMAT(before), SLICE_FORMAT(value));
    }
    writer_printf(out, "%.*s\n", SLICE_FORMAT(line));
}

void template_fill(struct writer *out, struct slice template, const struct blank *blanks)
{
    while (template.length > 0)
        fill_line(out, slice_take_until(&template, '\n'), blanks);
}
