/* Portable C: the kernels for any CPU, and the reference for the others. */
#include "kernels_text.h"
#include "minhash.h"

static uint32_t popcount_scalar(const uint64_t *bitmap) {
    int bits = 0;
    for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) bits += __builtin_popcountll(bitmap[i]);
    return (uint32_t)bits;
}

static uint32_t xor_popcount_scalar(const uint64_t *a, const uint64_t *b) {
    int bits = 0;
    for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) bits += __builtin_popcountll(a[i] ^ b[i]);
    return (uint32_t)bits;
}

static uint32_t lanes_equal_scalar(const uint32_t *a, const uint32_t *b) {
    uint32_t equal = 0;
    for (size_t i = 0; i < FOLD_LANES; i++) equal += a[i] == b[i];
    return equal;
}

static void minhash_scalar(const uint64_t *shingles, size_t count, uint32_t *restrict lanes) {
    memset(lanes, 0xFF, FOLD_LANES * sizeof *lanes);
    for (size_t s = 0; s < count; s++) {
        uint32_t halves[2] = {(uint32_t)shingles[s], (uint32_t)(shingles[s] >> 32)};
        for (size_t pair = 0; pair < FOLD_LANES; pair += 2) {
            for (size_t i = pair; i < pair + 2; i++) {
                uint32_t product = halves[i - pair] * fold_minhash_multipliers[i];
                lanes[i] = product < lanes[i] ? product : lanes[i];
            }
        }
    }
    fold_minhash_finish(lanes);
}

static size_t fold_ascii_scalar(const uint8_t *text, size_t size, bool words, uint8_t *out) {
    return fold_ascii_bytes(text, size, words, out);
}

static inline uint64_t spaces_scalar(const uint8_t *block) {
    uint64_t spaces = 0;
    for (size_t i = 0; i < FOLD_TEXT_BLOCK; i++) spaces |= (uint64_t)(block[i] == ' ') << i;
    return spaces;
}

static size_t hash_tokens_scalar(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_scalar, at, stop, hashes);
}

const fold_kernels fold_kernels_scalar = {
    .name = "scalar",
    .popcount = popcount_scalar,
    .xor_popcount = xor_popcount_scalar,
    .lanes_equal = lanes_equal_scalar,
    .minhash = minhash_scalar,
    .fold_ascii = fold_ascii_scalar,
    .hash_tokens = hash_tokens_scalar,
};
