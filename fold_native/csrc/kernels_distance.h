/* Distances to many bitmaps, for the instruction sets that gain nothing from taking several at once. */
#ifndef FOLD_KERNELS_DISTANCE_H
#define FOLD_KERNELS_DISTANCE_H

#include "bitmap.h"
#include "kernels.h"

FOLD_INLINE void fold_distances_by_pair(uint32_t (*xor_popcount)(const uint64_t *, const uint64_t *),
                                        fold_point from, const fold_point *to, size_t count,
                                        float *distances) {
    for (size_t i = 0; i < count; i++)
        distances[i] = fold_bitmap_distance(from.popcount, to[i].popcount,
                                            xor_popcount(from.sketch, to[i].sketch));
}

#endif
