/* Takes the text out of lines of JSON, so that a parser need read only what surrounds it. */
#ifndef FOLD_JSON_TEXT_H
#define FOLD_JSON_TEXT_H

#include "system/fold.h"

/* cffi: begin */
typedef struct {
    const unsigned char *key; /* with its quotes */
    size_t key_size;
    const unsigned char *stand_in; /* a JSON string, with its quotes */
    size_t stand_in_size;
} fold_json_field;

/* In line n, the first string that follows the key and a colon is unescaped into
   texts[offsets[n], offsets[n + 1]), and the line goes to `stubs` with the stand-in for that
   string. Without such a string, or with a faulty one, the text is empty and the stub is "0".
   Every stub ends in a line feed. Neither the structure nor UTF-8 is checked.

   `texts` needs the room of the lines, and `stubs` stand_in_size + 2 more for each line.
   Returns the size of the stubs. */
size_t fold_json_lift(const fold_json_field *field, const char *const *lines, const size_t *sizes,
                      size_t count, unsigned char *texts, int64_t *offsets, unsigned char *stubs);

#define FOLD_JSON_MOST_VALUES 256
enum { FOLD_JSON_STRING = 1, FOLD_JSON_INTEGER = 2, FOLD_JSON_FLOAT = 4, FOLD_JSON_BOOLEAN = 8 };

/* Lines that differ only in their strings, numbers, booleans and nulls. Each ends in a line feed. */
typedef struct {
    const unsigned char *lines;
    size_t size; /* below 2 GB */
    size_t line_count, value_count;
    /* In the first line, what precedes each value, and what follows the last. */
    uint32_t starts[257], stops[257];
    uint8_t kinds[256]; /* of each place's values that are not null */
} fold_json_form;

/* Given `lines` and `size`, finds the counts and the first line's form. Its syntax is not checked.
   False if it has an array, a faulty value or too many. */
bool fold_json_form_find(fold_json_form *form);

/* Writes the values place by place into `columns`: strings unescaped, numbers as they are, booleans
   as 1 or 0. Value n of a place lies from its offset n to its offset n + 1, and a place has
   line_count + 1 of those, and line_count marks in `present`. `columns` and `scratch` need the
   room of the lines. False if a line has another form. UTF-8 is not checked. */
bool fold_json_split(fold_json_form *form, unsigned char *columns, int32_t *offsets,
                     uint8_t *present, unsigned char *scratch);
/* cffi: end */

#endif
