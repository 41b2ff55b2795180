/* Signatures folded into bitmaps, and the distance between two bitmaps. */
#ifndef FOLD_BITMAP_H
#define FOLD_BITMAP_H

#include "system/fold.h"

/* cffi: begin */
/* For each of `count` rows of `width` values, a bitmap in which value h sets bit h mod `bits`.
   `bits` is a power of two, and a bitmap takes whole words. */
void fold_bitmaps(const uint32_t *values, size_t count, size_t width, size_t bits, uint64_t *out);

/* The outline of each of `count` bitmaps. */
void fold_outlines(const uint64_t *bitmaps, size_t count, uint64_t *out);

/* One less the Jaccard similarity, from the bits set in each bitmap and in their xor. */
static float fold_bitmap_distance(uint32_t in_a, uint32_t in_b, uint32_t differing);
/* cffi: end */

static inline float fold_bitmap_distance(uint32_t in_a, uint32_t in_b, uint32_t differing) {
    return differing ? (float)(2 * differing) / (float)(in_a + in_b + differing) : 0.0f;
}

/* An outline is a bitmap folded again. Two outlines differ in no more bits than their bitmaps, so
   they tell most unrelated pairs apart for a quarter of the work. */
static inline void fold_outline(const uint64_t *restrict bitmap, uint64_t *restrict outline) {
    for (size_t i = 0; i < FOLD_OUTLINE_WORDS; i++) outline[i] = bitmap[i];
    for (size_t from = FOLD_OUTLINE_WORDS; from < FOLD_BITMAP_WORDS; from += FOLD_OUTLINE_WORDS)
        for (size_t i = 0; i < FOLD_OUTLINE_WORDS; i++) outline[i] |= bitmap[from + i];
}

#endif
