/* Plain loops over many bitmaps or outlines, for the instruction sets that have no better one. */
#ifndef FOLD_KERNELS_DISTANCE_H
#define FOLD_KERNELS_DISTANCE_H

#include "kernels/bitmap.h"
#include "kernels/kernels.h"

FOLD_INLINE void fold_distances_by_pair(uint32_t (*xor_popcount)(const uint64_t *, const uint64_t *),
                                        fold_point from, const fold_point *to, size_t count,
                                        float *distances) {
    for (size_t i = 0; i < count; i++)
        distances[i] = fold_bitmap_distance(from.popcount, to[i].popcount,
                                            xor_popcount(from.sketch, to[i].sketch));
}

FOLD_INLINE void fold_outlines_differ_by_word(const uint64_t *from, const uint64_t *to, size_t count,
                                              uint32_t *bits) {
    for (size_t i = 0; i < count; i++, to += FOLD_OUTLINE_WORDS) {
        int differing = 0;
        for (size_t word = 0; word < FOLD_OUTLINE_WORDS; word++)
            differing += __builtin_popcountll(from[word] ^ to[word]);
        bits[i] = (uint32_t)differing;
    }
}

#endif
