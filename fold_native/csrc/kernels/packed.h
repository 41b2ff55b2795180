/* A bitmap of at most FOLD_LANES bits in 100 bytes: their positions, in Elias and Fano's code. */
#ifndef FOLD_PACKED_H
#define FOLD_PACKED_H

#include <string.h>

#include "system/fold.h"

/* cffi: begin */
/* The i-th position has its low 5 bits in `low`, and sets bit i + its other bits of `high`. */
typedef struct {
    uint8_t low[70], high[30];
} fold_packed;
/* cffi: end */

/* It is inlined into each kernel, and so compiled for its instructions. */
static inline __attribute__((always_inline)) void fold_pack(const uint64_t *bitmap,
                                                            fold_packed *packed) {
    /* Four positions of a word are written whether or not it has them, which spares most of the
       branches that no CPU could predict. */
    uint16_t positions[FOLD_LANES + 8];
    size_t count = 0;
    for (size_t word = 0; word < FOLD_BITMAP_WORDS; word++) {
        uint64_t bits = bitmap[word];
        uint16_t *at = positions + count;
        count += (size_t)__builtin_popcountll(bits);
        do {
            for (size_t i = 0; i < 4; i++, bits &= bits - 1)
                *at++ = (uint16_t)(64 * word + (size_t)__builtin_ctzll(bits | (uint64_t)1 << 63));
        } while (bits);
    }
    memset(positions + count, 0, (FOLD_LANES + 8 - count) * sizeof *positions);
    for (size_t group = 0; group < FOLD_LANES / 8; group++) {
        uint64_t eight = 0;
        for (size_t i = 0; i < 8; i++) eight |= (uint64_t)(positions[8 * group + i] & 31) << 5 * i;
        memcpy(packed->low + 5 * group, &eight, 5);
    }
    /* A byte for each bit first, since setting bits in one word would go one after another. */
    uint8_t high[8 * sizeof packed->high] = {0};
    for (size_t i = 0; i < count; i++) high[i + (positions[i] >> 5)] = 1;
    for (size_t byte = 0; byte < sizeof packed->high; byte++) {
        uint64_t eight;
        memcpy(&eight, high + 8 * byte, 8);
        packed->high[byte] = (uint8_t)(eight * 0x0102040810204080u >> 56);
    }
}

/* Whatever the bytes are, this stays inside its arrays. */
static inline void fold_unpack(const fold_packed *packed, uint64_t *restrict bitmap) {
    uint8_t low[8 * sizeof packed->high];
    for (size_t group = 0; group < FOLD_LANES / 8; group++) {
        uint64_t eight;
        memcpy(&eight, (const uint8_t *)packed + 5 * group, 8);
        eight = (eight & 0xFFFFF) | (eight & 0xFFFFF00000u) << 12;
        eight = (eight & 0x3FF000003FFu) | (eight & 0xFFC00000FFC00u) << 6;
        eight = (eight & 0x1F001F001F001Fu) | (eight & 0x3E003E003E003E0u) << 3;
        memcpy(low + 8 * group, &eight, 8);
    }
    memset(low + FOLD_LANES, 0, sizeof low - FOLD_LANES);
    uint64_t high[4] = {0};
    uint32_t halves[2 * FOLD_BITMAP_WORDS] = {0};
    memcpy(high, packed->high, sizeof packed->high);
    for (size_t word = 0, i = 0; word < 4; word++)
        for (uint64_t bits = high[word]; bits; bits &= bits - 1, i++)
            halves[(64 * word + (size_t)__builtin_ctzll(bits) - i) % 128] |= 1u << low[i];
    memcpy(bitmap, halves, sizeof halves);
}

#endif
