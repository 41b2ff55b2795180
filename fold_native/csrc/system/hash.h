/* Integer mixing. Stored signatures and indexes depend on these exact values. */
#ifndef FOLD_HASH_H
#define FOLD_HASH_H

#include <stdint.h>

#define FOLD_GOLDEN 0x9E3779B97F4A7C15u

/* A bijection in which every input bit reaches every output bit (SplitMix64's constants). */
static inline uint64_t fold_mix(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9u;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBu;
    return x ^ (x >> 31);
}

/* Adds a word to a running hash. It is a bijection in each argument, so one changed word
   always changes the result. */
static inline uint64_t fold_absorb(uint64_t state, uint64_t word) {
    state = (state ^ word) * FOLD_GOLDEN;
    return state ^ (state >> 32);
}

/* Maps a uniform 32-bit key onto [0, range), keeping the keys' order. */
static inline uint64_t fold_scale(uint32_t key, uint64_t range) {
    return (uint64_t)(((__uint128_t)key * range) >> 32);
}

#endif
