/* Any bytes as lines of JSON, into buffers of exactly the promised size. */
#include <stdlib.h>

#include "text/json_text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const fold_json_field field = {(const uint8_t *)"\"t\"", 3, (const uint8_t *)"\"here\"", 6};
    const char **lines = calloc(size + 1, sizeof *lines);
    size_t *sizes = calloc(size + 1, sizeof *sizes), count = 0;
    if (!lines || !sizes) abort();
    for (size_t at = 0; at < size; at++) {
        if (!sizes[count]++) lines[count] = (const char *)data + at;
        count += data[at] == '\n' || at + 1 == size;
    }

    int64_t *offsets = malloc((count + 1) * sizeof *offsets);
    uint8_t *texts = malloc(size), *stubs = malloc(size + count * (field.stand_in_size + 2));
    if (!offsets || !texts || !stubs) abort();
    size_t written = fold_json_lift(&field, lines, sizes, count, texts, offsets, stubs);

    size_t ends = 0;
    for (size_t at = 0; at < written; at++) ends += stubs[at] == '\n';
    if (ends != count) abort();
    for (size_t line = 0; line < count; line++)
        if ((size_t)(offsets[line + 1] - offsets[line]) > sizes[line]) abort();
    free(lines), free(sizes), free(offsets), free(texts), free(stubs);
    return 0;
}
