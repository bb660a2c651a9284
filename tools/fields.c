#include "tools/fields.h"

json_t *field(const json_t *object, const char *path)
{
    json_t *value = NULL;
    for (struct slice rest = slice_of(path); rest.length > 0; object = value) {
        char key[64];
        struct slice step = slice_take_until(&rest, '.');
        snprintf(key, sizeof key, "%.*s", SLICE_FORMAT(step));
        value = json_object_get(object, key);
    }
    return json_is_null(value) ? NULL : value;
}

const char *field_text_or(const json_t *object, const char *path, const char *fallback)
{
    const char *text = json_string_value(field(object, path));
    return text && text[0] ? text : fallback;
}

const char *field_text(const json_t *object, const char *path)
{
    return field_text_or(object, path, "");
}

bool field_is(const json_t *object, const char *path, const char *text)
{
    return strcmp(field_text(object, path), text) == 0;
}

bool field_flag(const json_t *object, const char *path)
{
    const json_t *value = field(object, path);
    return json_is_true(value);
}

double field_number(const json_t *object, const char *path)
{
    return json_number_value(field(object, path));
}

uint64_t field_count(const json_t *object, const char *path)
{
    json_int_t count = json_integer_value(field(object, path));
    return count > 0 ? (uint64_t)count : 0;
}

void fields_tabulate(struct table *table, const json_t *object, const char *const *names)
{
    for (; *names; names++) {
        if (field(object, *names))
            table_pair(table, *names, "%s", field_text(object, *names));
    }
}
