#include "kernels/distance.h"
#include "kernels/minhash.h"
#include "kernels/shingle.h"
#include "kernels/text.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 FOLD_TARGET("avx2,bmi,bmi2,popcnt")

enum { WIDTH = 32, BITMAP_VECTORS = FOLD_BITMAP_WORDS / 4, LANE_VECTORS = FOLD_LANES / 8 };

AVX2 FOLD_INLINE __m256i load(const void *from, size_t vector) {
    return _mm256_loadu_si256((const void *)((const char *)from + WIDTH * vector));
}

/* For each byte, `weight` times its number of set bits. */
AVX2 FOLD_INLINE __m256i byte_counts(__m256i bits, uint64_t weight) {
    long long low = (long long)(0x0302020102010100u * weight);
    long long high = (long long)(0x0403030203020201u * weight);
    __m256i table = _mm256_setr_epi64x(low, high, low, high), nibble = _mm256_set1_epi8(15);
    return _mm256_add_epi8(
        _mm256_shuffle_epi8(table, _mm256_and_si256(bits, nibble)),
        _mm256_shuffle_epi8(table, _mm256_and_si256(_mm256_srli_epi16(bits, 4), nibble)));
}

/* Adds two bits to the one in `*sum`, in every position, and returns the carries. */
AVX2 FOLD_INLINE __m256i add_bits(__m256i *sum, __m256i a, __m256i b) {
    __m256i odd = _mm256_xor_si256(a, b);
    __m256i carry = _mm256_or_si256(_mm256_and_si256(a, b), _mm256_and_si256(odd, *sum));
    *sum = _mm256_xor_si256(odd, *sum);
    return carry;
}

AVX2 FOLD_INLINE __m256i bits_of(const uint64_t *a, const uint64_t *b, bool differ, size_t i) {
    return differ ? _mm256_xor_si256(load(a, i), load(b, i)) : load(a, i);
}

/* Adds vectors i to i + 3 to `ones` and `twos`, and returns the carries, worth four each. */
AVX2 FOLD_INLINE __m256i add_four(__m256i *ones, __m256i *twos, const uint64_t *a,
                                  const uint64_t *b, bool differ, size_t i) {
    __m256i first = add_bits(ones, bits_of(a, b, differ, i), bits_of(a, b, differ, i + 1));
    __m256i second = add_bits(ones, bits_of(a, b, differ, i + 2), bits_of(a, b, differ, i + 3));
    return add_bits(twos, first, second);
}

/* Harley and Seal's method: bitwise adders leave 5 of the 16 vectors to be counted. */
AVX2 FOLD_INLINE uint32_t count_bits(const uint64_t *a, const uint64_t *b, bool differ) {
    _Static_assert(BITMAP_VECTORS == 16, "the adders are laid out for 16 vectors");
    __m256i counts = byte_counts(bits_of(a, b, differ, 0), 1), ones = bits_of(a, b, differ, 1);
    __m256i twos = add_bits(&ones, bits_of(a, b, differ, 2), bits_of(a, b, differ, 3));
    __m256i fours = add_four(&ones, &twos, a, b, differ, 4);
    __m256i more = add_four(&ones, &twos, a, b, differ, 8);
    __m256i eights = add_bits(&fours, more, add_four(&ones, &twos, a, b, differ, 12));
    counts = _mm256_add_epi8(counts, _mm256_add_epi8(byte_counts(ones, 1), byte_counts(twos, 2)));
    counts = _mm256_add_epi8(counts, byte_counts(fours, 4));
    counts = _mm256_add_epi8(counts, byte_counts(eights, 8));
    __m256i sums = _mm256_sad_epu8(counts, _mm256_setzero_si256());
    __m128i half = _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi64(half, _mm_unpackhi_epi64(half, half)));
}

AVX2 static uint32_t popcount_avx2(const uint64_t *bitmap) {
    return count_bits(bitmap, NULL, false);
}

AVX2 static uint32_t xor_popcount_avx2(const uint64_t *a, const uint64_t *b) {
    return count_bits(a, b, true);
}

AVX2 static void distances_avx2(fold_point from, const fold_point *to, size_t count, float *out) {
    fold_distances_by_pair(xor_popcount_avx2, from, to, count, out);
}

AVX2 static void pack_avx2(const uint64_t *bitmap, fold_packed *packed) { fold_pack(bitmap, packed); }

AVX2 static void outlines_differ_avx2(const uint64_t *from, const uint64_t *to, size_t count,
                                      uint32_t *bits) {
    fold_outlines_differ_by_word(from, to, count, bits);
}

AVX2 static uint32_t lanes_equal_avx2(const uint32_t *a, const uint32_t *b) {
    __m256i equal = _mm256_setzero_si256();
    for (size_t i = 0; i < LANE_VECTORS; i++)
        equal = _mm256_sub_epi32(equal, _mm256_cmpeq_epi32(load(a, i), load(b, i)));
    __m128i sums = _mm_add_epi32(_mm256_castsi256_si128(equal), _mm256_extracti128_si256(equal, 1));
    sums = _mm_add_epi32(sums, _mm_unpackhi_epi64(sums, sums));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi32(sums, _mm_srli_epi64(sums, 32)));
}

/* Half of the lanes at a time: their multipliers and minima just fit the 16 registers. */
AVX2 FOLD_INLINE void minhash_half(fold_sieve *sieve, bool sieved, uint32_t *lanes) {
    enum { HALF = LANE_VECTORS / 2 };
    size_t first = sieved ? HALF : 0, count = sieved ? sieve->kept : sieve->count;
    __m256i least[HALF], multipliers[HALF];
    for (size_t i = 0; i < HALF; i++) {
        least[i] = _mm256_set1_epi32(-1);
        multipliers[i] = load(fold_minhash_multipliers, first + i);
    }
    for (size_t s = 0; s < count; s++) {
        if (!sieved && !fold_sieve_keep(sieve, s)) continue;
        __m256i halves = _mm256_set1_epi64x((long long)sieve->shingles[s]);
        for (size_t i = 0; i < HALF; i++)
            least[i] = _mm256_min_epu32(least[i], _mm256_mullo_epi32(halves, multipliers[i]));
    }
    for (size_t i = 0; i < HALF; i++)
        _mm256_storeu_si256((void *)(lanes + 8 * (first + i)), least[i]);
}

AVX2 static void minhash_avx2(fold_sieve *shared, uint32_t *lanes) {
    fold_sieve sieve = *shared;
    minhash_half(&sieve, false, lanes);
    minhash_half(&sieve, true, lanes);
    fold_minhash_finish(lanes);
    *shared = sieve;
}

/* Right for ASCII bytes, which are the same signed or not. */
AVX2 FOLD_INLINE __m256i between(__m256i bytes, char least, char most) {
    return _mm256_and_si256(_mm256_cmpgt_epi8(bytes, _mm256_set1_epi8((char)(least - 1))),
                            _mm256_cmpgt_epi8(_mm256_set1_epi8((char)(most + 1)), bytes));
}

AVX2 FOLD_INLINE uint64_t high_bits(__m256i bytes, size_t vector) {
    return (uint64_t)(uint32_t)_mm256_movemask_epi8(bytes) << WIDTH * vector;
}

AVX2 FOLD_INLINE fold_block_masks ascii_avx2(const uint8_t *block, bool words, uint8_t *out) {
    fold_block_masks masks = {0, 0};
    for (size_t i = 0; i < FOLD_TEXT_BLOCK / WIDTH; i++) {
        __m256i bytes = load(block, i), space = _mm256_set1_epi8(' ');
        __m256i lower = _mm256_or_si256(bytes, space);
        __m256i others = words ? _mm256_blendv_epi8(space, bytes, between(bytes, '0', '9'))
                               : _mm256_blendv_epi8(bytes, space, between(bytes, '\t', '\r'));
        __m256i folded = _mm256_blendv_epi8(others, lower, between(lower, 'a', 'z'));
        _mm256_storeu_si256((void *)(out + WIDTH * i), folded);
        masks.beyond |= high_bits(bytes, i);
        masks.continuing |= high_bits(_mm256_cmpgt_epi8(_mm256_set1_epi8((char)0xC0), bytes), i);
    }
    return masks;
}

AVX2 static void spell_avx2(const fold_spelling *known, fold_tokenizer tokenizer,
                            fold_cursor *cursor) {
    fold_spell_blocks(ascii_avx2, fold_spell_code, known, tokenizer, cursor);
}

AVX2 static inline uint64_t spaces_avx2(const uint8_t *block) {
    __m256i space = _mm256_set1_epi8(' ');
    return high_bits(_mm256_cmpeq_epi8(load(block, 0), space), 0) |
           high_bits(_mm256_cmpeq_epi8(load(block, 1), space), 1);
}

AVX2 static size_t hash_tokens_avx2(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_avx2, fold_hash_each, at, stop, hashes);
}

AVX2 static void roll_avx2(uint64_t *hashes, size_t count, size_t width) {
    fold_roll(hashes, count, width);
}

const fold_kernels fold_kernels_avx2 = {
    .name = "avx2",
    .popcount = popcount_avx2,
    .xor_popcount = xor_popcount_avx2,
    .distances = distances_avx2,
    .pack = pack_avx2,
    .outlines_differ = outlines_differ_avx2,
    .lanes_equal = lanes_equal_avx2,
    .minhash = minhash_avx2,
    .spell = spell_avx2,
    .hash_tokens = hash_tokens_avx2,
    .roll = roll_avx2,
};
#endif
