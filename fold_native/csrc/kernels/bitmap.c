#include "kernels/bitmap.h"

#include <string.h>

void fold_bitmaps(const uint32_t *values, size_t count, size_t width, size_t bits, uint64_t *out) {
    size_t words = (bits + 63) / 64;
    for (size_t row = 0; row < count; row++, values += width, out += words) {
        memset(out, 0, words * sizeof *out);
        for (size_t i = 0; i < width; i++) {
            size_t bit = values[i] & (bits - 1);
            out[bit / 64] |= (uint64_t)1 << bit % 64;
        }
    }
}

void fold_outlines(const uint64_t *bitmaps, size_t count, uint64_t *out) {
    for (size_t row = 0; row < count; row++)
        fold_outline(bitmaps + row * FOLD_BITMAP_WORDS, out + row * FOLD_OUTLINE_WORDS);
}
