/* The MinHash functions, which belong to the stored format.

   Lane i takes the low half of each shingle if i is even and the high half if odd, multiplies it
   by its own odd number, and keeps the least product. Shingles are already well mixed, so one
   multiplication is enough to order them independently for each lane. */
#ifndef FOLD_MINHASH_H
#define FOLD_MINHASH_H

#include "kernels/kernels.h"

extern const uint32_t fold_minhash_multipliers[FOLD_LANES];

/* A minimum is a small number, and shares its low zero bits with the shingle. This bijection,
   different for each lane, makes every bit uniform for the bitmap and the bands. */
FOLD_INLINE void fold_minhash_finish(uint32_t *restrict lanes) {
    for (size_t i = 0; i < FOLD_LANES; i++) {
        uint32_t x = lanes[i] ^ fold_minhash_multipliers[i];
        x = (x ^ x >> 16) * 0x85EBCA6Bu; /* MurmurHash3's finaliser */
        x = (x ^ x >> 13) * 0xC2B2AE35u;
        lanes[i] = x ^ x >> 16;
    }
}

#endif
