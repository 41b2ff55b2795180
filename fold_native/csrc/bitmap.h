/* Signatures folded into bitmaps, and the distance between two bitmaps. */
#ifndef FOLD_BITMAP_H
#define FOLD_BITMAP_H

#include "fold.h"

/* cffi: begin */
/* For each of `count` rows of `width` values, a bitmap in which value h sets bit h mod `bits`.
   `bits` is a power of two, and a bitmap takes whole words. */
void fold_bitmaps(const uint32_t *values, size_t count, size_t width, size_t bits, uint64_t *out);

/* One less the Jaccard similarity, from the bits set in each bitmap and in their xor. */
static float fold_bitmap_distance(uint32_t in_a, uint32_t in_b, uint32_t differing);
/* cffi: end */

static inline float fold_bitmap_distance(uint32_t in_a, uint32_t in_b, uint32_t differing) {
    return differing ? (float)(2 * differing) / (float)(in_a + in_b + differing) : 0.0f;
}

#endif
