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
/* cffi: end */

#endif
