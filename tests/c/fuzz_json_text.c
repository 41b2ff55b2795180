/* Any bytes as lines of JSON, into buffers of exactly the promised size. */
#include <stdlib.h>

#include "json_text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const fold_json_field field = {(const uint8_t *)"\"t\"", 3, (const uint8_t *)"\"here\"", 6};
    int64_t *starts = calloc(size + 1, sizeof *starts);
    if (!starts) abort();
    size_t count = 0;
    for (size_t at = 0; at < size; at++)
        if (data[at] == '\n' || at + 1 == size) starts[++count] = (int64_t)at + 1;

    int64_t *offsets = malloc((count + 1) * sizeof *offsets);
    uint8_t *texts = malloc(size), *stubs = malloc(size + count * (field.stand_in_size + 2));
    if (!offsets || !texts || !stubs) abort();
    size_t written = fold_json_lift(&field, data, starts, count, texts, offsets, stubs);

    size_t lines = 0;
    for (size_t at = 0; at < written; at++) lines += stubs[at] == '\n';
    if (lines != count) abort();
    for (size_t line = 0; line < count; line++)
        if (offsets[line + 1] < offsets[line] || offsets[line + 1] > starts[line + 1]) abort();
    free(starts), free(offsets), free(texts), free(stubs);
    return 0;
}
