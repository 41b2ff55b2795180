/* Portable C: the kernels for any CPU, and the reference for the others. */
#include "kernels/distance.h"
#include "kernels/minhash.h"
#include "kernels/shingle.h"
#include "kernels/text.h"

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

static void distances_scalar(fold_point from, const fold_point *to, size_t count, float *out) {
    fold_distances_by_pair(xor_popcount_scalar, from, to, count, out);
}

static void pack_scalar(const uint64_t *bitmap, fold_packed *packed) { fold_pack(bitmap, packed); }

static void outlines_differ_scalar(const uint64_t *from, const uint64_t *to, size_t count,
                                   uint32_t *bits) {
    fold_outlines_differ_by_word(from, to, count, bits);
}

static uint32_t lanes_equal_scalar(const uint32_t *a, const uint32_t *b) {
    uint32_t equal = 0;
    for (size_t i = 0; i < FOLD_LANES; i++) equal += a[i] == b[i];
    return equal;
}

static void minhash_scalar(fold_sieve *sieve, uint32_t *restrict lanes) {
    memset(lanes, 0xFF, FOLD_LANES * sizeof *lanes);
    for (size_t s = 0; s < sieve->count; s++) {
        if (!fold_sieve_keep(sieve, s)) continue;
        uint32_t halves[2] = {(uint32_t)sieve->shingles[s], (uint32_t)(sieve->shingles[s] >> 32)};
        for (size_t pair = 0; pair < FOLD_LANES; pair += 2) {
            for (size_t i = pair; i < pair + 2; i++) {
                uint32_t product = halves[i - pair] * fold_minhash_multipliers[i];
                lanes[i] = product < lanes[i] ? product : lanes[i];
            }
        }
    }
    fold_minhash_finish(lanes);
}

/* Packs a block of flags, each 0 or 1, into bits. The multiplication gathers eight at once. */
FOLD_INLINE uint64_t bits_of(const uint8_t *flags) {
    uint64_t bits = 0;
    for (size_t i = 0; i < FOLD_TEXT_BLOCK; i += 8) {
        uint64_t eight;
        memcpy(&eight, flags + i, sizeof eight);
        bits |= eight * 0x0102040810204080u >> 56 << i;
    }
    return bits;
}

FOLD_INLINE fold_block_masks ascii_scalar(const uint8_t *restrict block, bool words,
                                          uint8_t *restrict out) {
    uint8_t beyond[FOLD_TEXT_BLOCK], continuing[FOLD_TEXT_BLOCK];
    for (size_t i = 0; i < FOLD_TEXT_BLOCK; i++) {
        uint8_t byte = block[i], lower = byte | 0x20;
        bool letter = (uint8_t)(lower - 'a') < 26, digit = (uint8_t)(byte - '0') < 10;
        bool visible = (uint8_t)(byte - '\t') > '\r' - '\t';
        out[i] = letter ? lower : digit | (visible & !words) ? byte : ' ';
        beyond[i] = byte >= 0x80, continuing[i] = (byte & 0xC0) == 0x80;
    }
    return (fold_block_masks){bits_of(beyond), bits_of(continuing)};
}

static void spell_scalar(const fold_spelling *known, fold_tokenizer tokenizer,
                         fold_cursor *cursor) {
    fold_spell_blocks(ascii_scalar, fold_spell_code, known, tokenizer, cursor);
}

static inline uint64_t spaces_scalar(const uint8_t *block) {
    uint8_t spaces[FOLD_TEXT_BLOCK];
    for (size_t i = 0; i < FOLD_TEXT_BLOCK; i++) spaces[i] = block[i] == ' ';
    return bits_of(spaces);
}

static size_t hash_tokens_scalar(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_scalar, fold_hash_each, at, stop, hashes);
}

static void roll_scalar(uint64_t *hashes, size_t count, size_t width) {
    fold_roll(hashes, count, width);
}

const fold_kernels fold_kernels_scalar = {
    .name = "scalar",
    .popcount = popcount_scalar,
    .xor_popcount = xor_popcount_scalar,
    .distances = distances_scalar,
    .pack = pack_scalar,
    .outlines_differ = outlines_differ_scalar,
    .lanes_equal = lanes_equal_scalar,
    .minhash = minhash_scalar,
    .spell = spell_scalar,
    .hash_tokens = hash_tokens_scalar,
    .roll = roll_scalar,
};
