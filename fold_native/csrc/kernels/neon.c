/* Every 64-bit Arm CPU has NEON, so these need no target attribute. */
#include "kernels/distance.h"
#include "kernels/minhash.h"
#include "kernels/shingle.h"
#include "kernels/text.h"

#ifdef __aarch64__
#include <arm_neon.h>

enum { WIDTH = 16, BITMAP_VECTORS = FOLD_BITMAP_WORDS / 2, LANE_VECTORS = FOLD_LANES / 4 };

FOLD_INLINE uint8x16_t load(const void *from, size_t vector) {
    return vld1q_u8((const uint8_t *)from + WIDTH * vector);
}

FOLD_INLINE uint32_t count_bits(const uint64_t *a, const uint64_t *b, bool differ) {
    /* Four sums: they run side by side, and no byte of a pair of them passes 128. */
    uint8x16_t sums[4] = {vdupq_n_u8(0), vdupq_n_u8(0), vdupq_n_u8(0), vdupq_n_u8(0)};
    for (size_t first = 0; first < BITMAP_VECTORS; first += 4) {
        for (size_t i = 0; i < 4; i++) {
            uint8x16_t bits = load(a, first + i);
            if (differ) bits = veorq_u8(bits, load(b, first + i));
            sums[i] = vaddq_u8(sums[i], vcntq_u8(bits));
        }
    }
    uint16x8_t wide = vpaddlq_u8(vaddq_u8(sums[0], sums[1]));
    return vaddvq_u16(vpadalq_u8(wide, vaddq_u8(sums[2], sums[3])));
}

static uint32_t popcount_neon(const uint64_t *bitmap) { return count_bits(bitmap, NULL, false); }

static uint32_t xor_popcount_neon(const uint64_t *a, const uint64_t *b) {
    return count_bits(a, b, true);
}

static void distances_neon(fold_point from, const fold_point *to, size_t count, float *out) {
    fold_distances_by_pair(xor_popcount_neon, from, to, count, out);
}

static void pack_neon(const uint64_t *bitmap, fold_packed *packed) { fold_pack(bitmap, packed); }

static void outlines_differ_neon(const uint64_t *from, const uint64_t *to, size_t count,
                                 uint32_t *bits) {
    for (size_t i = 0; i < count; i++, to += FOLD_OUTLINE_WORDS) {
        uint8x16_t sums = vdupq_n_u8(0);
        for (size_t vector = 0; vector < FOLD_OUTLINE_WORDS / 2; vector++)
            sums = vaddq_u8(sums, vcntq_u8(veorq_u8(load(from, vector), load(to, vector))));
        bits[i] = vaddlvq_u8(sums);
    }
}

static uint32_t lanes_equal_neon(const uint32_t *a, const uint32_t *b) {
    uint32x4_t equal = vdupq_n_u32(0);
    for (size_t i = 0; i < FOLD_LANES; i += 4)
        equal = vsubq_u32(equal, vceqq_u32(vld1q_u32(a + i), vld1q_u32(b + i)));
    return vaddvq_u32(equal);
}

/* Half of the lanes at a time: their multipliers and minima just fit the 32 registers. */
FOLD_INLINE void minhash_half(fold_sieve *sieve, bool sieved, uint32_t *lanes) {
    enum { HALF = LANE_VECTORS / 2 };
    size_t first = sieved ? HALF : 0, count = sieved ? sieve->kept : sieve->count;
    uint32x4_t least[HALF], multipliers[HALF];
    for (size_t i = 0; i < HALF; i++) {
        least[i] = vdupq_n_u32(UINT32_MAX);
        multipliers[i] = vld1q_u32(fold_minhash_multipliers + 4 * (first + i));
    }
    for (size_t s = 0; s < count; s++) {
        if (!sieved && !fold_sieve_keep(sieve, s)) continue;
        uint32x4_t halves = vreinterpretq_u32_u64(vld1q_dup_u64(sieve->shingles + s));
        for (size_t i = 0; i < HALF; i++)
            least[i] = vminq_u32(least[i], vmulq_u32(halves, multipliers[i]));
    }
    for (size_t i = 0; i < HALF; i++) vst1q_u32(lanes + 4 * (first + i), least[i]);
}

static void minhash_neon(fold_sieve *shared, uint32_t *lanes) {
    fold_sieve sieve = *shared;
    minhash_half(&sieve, false, lanes);
    minhash_half(&sieve, true, lanes);
    fold_minhash_finish(lanes);
    *shared = sieve;
}

FOLD_INLINE uint8x16_t between(uint8x16_t bytes, uint8_t least, uint8_t most) {
    return vcleq_u8(vsubq_u8(bytes, vdupq_n_u8(least)), vdupq_n_u8((uint8_t)(most - least)));
}

/* Each flag keeps its own bit of eight, and pairwise sums gather the bits. */
FOLD_INLINE uint64_t bits_of(const uint8x16_t flags[4]) {
    uint8x16_t places = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201u)), bits[4];
    for (size_t i = 0; i < 4; i++) bits[i] = vandq_u8(flags[i], places);
    uint8x16_t sums = vpaddq_u8(vpaddq_u8(bits[0], bits[1]), vpaddq_u8(bits[2], bits[3]));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(sums, sums)), 0);
}

FOLD_INLINE fold_block_masks ascii_neon(const uint8_t *block, bool words, uint8_t *out) {
    uint8x16_t beyond[4], continuing[4];
    for (size_t i = 0; i < 4; i++) {
        uint8x16_t bytes = load(block, i), space = vdupq_n_u8(' '), lower = vorrq_u8(bytes, space);
        uint8x16_t others = words ? vbslq_u8(between(bytes, '0', '9'), bytes, space)
                                  : vbslq_u8(between(bytes, '\t', '\r'), space, bytes);
        vst1q_u8(out + WIDTH * i, vbslq_u8(between(lower, 'a', 'z'), lower, others));
        beyond[i] = between(bytes, 0x80, 0xFF), continuing[i] = between(bytes, 0x80, 0xBF);
    }
    return (fold_block_masks){bits_of(beyond), bits_of(continuing)};
}

static void spell_neon(const fold_spelling *known, fold_tokenizer tokenizer, fold_cursor *cursor) {
    fold_spell_blocks(ascii_neon, fold_spell_code, known, tokenizer, cursor);
}

static inline uint64_t spaces_neon(const uint8_t *block) {
    uint8x16_t spaces[4];
    for (size_t i = 0; i < 4; i++) spaces[i] = vceqq_u8(load(block, i), vdupq_n_u8(' '));
    return bits_of(spaces);
}

static size_t hash_tokens_neon(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_neon, fold_hash_each, at, stop, hashes);
}

static void roll_neon(uint64_t *hashes, size_t count, size_t width) {
    fold_roll(hashes, count, width);
}

const fold_kernels fold_kernels_neon = {
    .name = "neon",
    .popcount = popcount_neon,
    .xor_popcount = xor_popcount_neon,
    .distances = distances_neon,
    .pack = pack_neon,
    .outlines_differ = outlines_differ_neon,
    .lanes_equal = lanes_equal_neon,
    .minhash = minhash_neon,
    .spell = spell_neon,
    .hash_tokens = hash_tokens_neon,
    .roll = roll_neon,
};
#endif
