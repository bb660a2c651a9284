/*
 * Reading the daemon's JSON. A path is keys joined by dots, as in "digest.capacity". What is
 * missing, null or of another type reads as "", 0 or false, so any release's answer will do.
 */
#ifndef TOOLS_FIELDS_H
#define TOOLS_FIELDS_H

#include "tools/output.h"

/* NULL if it is missing or null. */
json_t *field(const json_t *object, const char *path);

const char *field_text(const json_t *object, const char *path);
bool field_is(const json_t *object, const char *path, const char *text);
bool field_flag(const json_t *object, const char *path);
double field_number(const json_t *object, const char *path);
uint64_t field_count(const json_t *object, const char *path);

/* The text, or the fallback in place of an empty one. */
const char *field_text_or(const json_t *object, const char *path, const char *fallback);

/* Adds a row with the name and text of each of these fields that is there. NULL ends them. */
void fields_tabulate(struct table *table, const json_t *object, const char *const *names);

#endif
