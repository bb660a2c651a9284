#include "daemon/metrics/metrics.h"

#include <assert.h>

enum {
    MOST_KEY_BYTES = 32
};

/* The label values gathered on the way down to a field. */
struct sample {
    const struct metric *metric;
    const char *labels[METRIC_MOST_LABELS];
    size_t label_count;
};

static struct sample labelled(struct sample sample, const char *value)
{
    assert(sample.label_count < METRIC_MOST_LABELS && sample.metric->labels[sample.label_count]);
    sample.labels[sample.label_count++] = value;
    return sample;
}

static void write_escaped(struct writer *out, const char *text)
{
    for (;;) {
        size_t plain = strcspn(text, "\\\"\n");
        writer_bytes(out, text, plain);
        text += plain;
        if (*text == '\0')
            return;
        writer_u8(out, '\\');
        writer_bytes(out, *text == '\n' ? "n" : text, 1);
        text++;
    }
}

static void write_series(struct writer *out, struct sample sample)
{
    writer_text(out, sample.metric->name);
    for (size_t i = 0; i < sample.label_count; i++) {
        writer_text(out, i == 0 ? "{" : ",");
        writer_text(out, sample.metric->labels[i]);
        writer_text(out, "=\"");
        write_escaped(out, sample.labels[i]);
        writer_text(out, "\"");
    }
    writer_text(out, sample.label_count > 0 ? "} " : " ");
}

static void write_sample(struct writer *out, struct sample sample, const json_t *value)
{
    if (sample.metric->kind == METRIC_PRESENT) {
        write_series(out, sample);
        writer_text(out, json_is_string(value) || json_array_size(value) > 0 ? "1\n" : "0\n");
    } else if (sample.metric->kind == METRIC_LABEL && json_is_string(value)) {
        write_series(out, labelled(sample, json_string_value(value)));
        writer_text(out, "1\n");
    } else if (json_is_integer(value)) {
        write_series(out, sample);
        writer_printf(out, "%" JSON_INTEGER_FORMAT "\n", json_integer_value(value));
    } else if (json_is_real(value)) {
        write_series(out, sample);
        writer_printf(out, "%.10g\n", json_real_value(value));
    }
}

/* Jansson before 2.14 takes only keys that end in NUL. */
static json_t *member(const json_t *object, struct slice key)
{
    char text[MOST_KEY_BYTES] = {0};
    assert(key.length < sizeof text);
    memcpy(text, key.data, key.length);
    return json_object_get(object, text);
}

/* NOLINTNEXTLINE(misc-no-recursion): once for each key of a field in the table. */
static void write_samples(struct writer *out, struct sample sample, json_t *value,
                          struct slice field)
{
    if (!value)
        return;
    if (field.length == 0) {
        write_sample(out, sample, value);
        return;
    }
    struct slice brackets = slice_take_until(&field, '.');
    struct slice key = slice_take_until(&brackets, '[');
    if (slice_equals(key, "*")) {
        for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
            write_samples(out, labelled(sample, json_object_iter_key(at)),
                          json_object_iter_value(at), field);
    } else if (brackets.length > 0) {
        const json_t *list = member(value, key);
        for (size_t i = 0; i < json_array_size(list); i++) {
            json_t *element = json_array_get(list, i);
            const char *name = json_string_value(json_object_get(element, "name"));
            write_samples(out, labelled(sample, name), element, field);
        }
    } else {
        write_samples(out, sample, member(value, key), field);
    }
}

void metric_write(struct writer *out, const struct metric *metric, json_t *status)
{
    writer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", metric->name, metric->help, metric->name,
                  metric->kind == METRIC_COUNTER ? "counter" : "gauge");
    write_samples(out, (struct sample){.metric = metric}, status, slice_of(metric->field));
}
