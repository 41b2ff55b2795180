#include "kernels_text.h"
#include "minhash.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX512 FOLD_TARGET("avx512f,avx512bw,avx512vpopcntdq,bmi,bmi2,popcnt")

enum { WIDTH = 64, BITMAP_VECTORS = FOLD_BITMAP_WORDS / 8, LANE_VECTORS = FOLD_LANES / 16 };

AVX512 FOLD_INLINE __m512i load(const void *from, size_t vector) {
    return _mm512_loadu_si512((const char *)from + WIDTH * vector);
}

AVX512 FOLD_INLINE uint32_t total(__m512i counts) {
    __m256i half =
        _mm256_add_epi64(_mm512_castsi512_si256(counts), _mm512_extracti64x4_epi64(counts, 1));
    __m128i pair = _mm_add_epi64(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi64(pair, _mm_unpackhi_epi64(pair, pair)));
}

AVX512 static uint32_t popcount_avx512(const uint64_t *bitmap) {
    __m512i counts = _mm512_setzero_si512();
    for (size_t i = 0; i < BITMAP_VECTORS; i++)
        counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(load(bitmap, i)));
    return total(counts);
}

AVX512 static uint32_t xor_popcount_avx512(const uint64_t *a, const uint64_t *b) {
    __m512i counts = _mm512_setzero_si512();
    for (size_t i = 0; i < BITMAP_VECTORS; i++) {
        __m512i differing = _mm512_xor_si512(load(a, i), load(b, i));
        counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(differing));
    }
    return total(counts);
}

AVX512 static uint32_t lanes_equal_avx512(const uint32_t *a, const uint32_t *b) {
    int equal = 0;
    for (size_t i = 0; i < LANE_VECTORS; i++)
        equal += __builtin_popcount(_mm512_cmpeq_epi32_mask(load(a, i), load(b, i)));
    return (uint32_t)equal;
}

AVX512 static void minhash_avx512(const uint64_t *shingles, size_t count, uint32_t *lanes) {
    __m512i least[LANE_VECTORS], multipliers[LANE_VECTORS];
    for (size_t i = 0; i < LANE_VECTORS; i++) {
        least[i] = _mm512_set1_epi32(-1);
        multipliers[i] = load(fold_minhash_multipliers, i);
    }
    for (size_t s = 0; s < count; s++) {
        __m512i halves = _mm512_set1_epi64((long long)shingles[s]);
        for (size_t i = 0; i < LANE_VECTORS; i++)
            least[i] = _mm512_min_epu32(least[i], _mm512_mullo_epi32(halves, multipliers[i]));
    }
    for (size_t i = 0; i < LANE_VECTORS; i++) _mm512_storeu_si512(lanes + 16 * i, least[i]);
    fold_minhash_finish(lanes);
}

AVX512 FOLD_INLINE uint64_t between(__m512i bytes, char least, char most) {
    return _mm512_cmple_epu8_mask(_mm512_sub_epi8(bytes, _mm512_set1_epi8(least)),
                                  _mm512_set1_epi8((char)(most - least)));
}

AVX512 static inline size_t ascii_block_avx512(const uint8_t *text, bool words, uint8_t *out) {
    __m512i bytes = load(text, 0), space = _mm512_set1_epi8(' ');
    __m512i lower = _mm512_or_si512(bytes, space);
    uint64_t kept = words ? between(bytes, '0', '9') : ~between(bytes, '\t', '\r');
    __m512i others = _mm512_mask_blend_epi8(kept, space, bytes);
    _mm512_storeu_si512(out, _mm512_mask_blend_epi8(between(lower, 'a', 'z'), others, lower));
    uint64_t beyond = _mm512_movepi8_mask(bytes);
    return beyond ? (size_t)__builtin_ctzll(beyond) : WIDTH;
}

AVX512 static size_t fold_ascii_avx512(const uint8_t *text, size_t size, bool words, uint8_t *out) {
    if (size < WIDTH) return fold_kernels_avx2.fold_ascii(text, size, words, out);
    return fold_ascii_blocks(ascii_block_avx512, WIDTH, text, size, words, out);
}

AVX512 static inline uint64_t spaces_avx512(const uint8_t *block) {
    return _mm512_cmpeq_epi8_mask(load(block, 0), _mm512_set1_epi8(' '));
}

AVX512 static size_t hash_tokens_avx512(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_avx512, at, stop, hashes);
}

const fold_kernels fold_kernels_avx512 = {
    .name = "avx512",
    .popcount = popcount_avx512,
    .xor_popcount = xor_popcount_avx512,
    .lanes_equal = lanes_equal_avx512,
    .minhash = minhash_avx512,
    .fold_ascii = fold_ascii_avx512,
    .hash_tokens = hash_tokens_avx512,
};
#endif
