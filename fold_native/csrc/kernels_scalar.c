#include "kernels.h"

static uint32_t popcount_scalar(const uint64_t *bitmap) {
    uint32_t bits = 0;
    for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) bits += (uint32_t)__builtin_popcountll(bitmap[i]);
    return bits;
}

static uint32_t xor_popcount_scalar(const uint64_t *a, const uint64_t *b) {
    uint32_t bits = 0;
    for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) bits += (uint32_t)__builtin_popcountll(a[i] ^ b[i]);
    return bits;
}

static uint32_t lanes_equal_scalar(const uint32_t *a, const uint32_t *b) {
    uint32_t equal = 0;
    for (size_t i = 0; i < FOLD_LANES; i++) equal += a[i] == b[i];
    return equal;
}

const fold_kernels fold_kernels_scalar = {
    .name = "scalar",
    .popcount = popcount_scalar,
    .xor_popcount = xor_popcount_scalar,
    .lanes_equal = lanes_equal_scalar,
};
