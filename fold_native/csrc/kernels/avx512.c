#include "kernels/distance.h"
#include "kernels/minhash.h"
#include "kernels/shingle.h"
#include "kernels/text.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX512 \
    FOLD_TARGET("avx512f,avx512bw,avx512dq,avx512vbmi,avx512vbmi2,avx512vpopcntdq,bmi,bmi2,popcnt")

enum { WIDTH = 64, BITMAP_VECTORS = FOLD_BITMAP_WORDS / 8, LANE_VECTORS = FOLD_LANES / 16 };

AVX512 FOLD_INLINE __m512i load(const void *from, size_t vector) {
    return _mm512_loadu_si512((const char *)from + WIDTH * vector);
}

AVX512 FOLD_INLINE uint64_t total(__m512i counts) {
    __m256i half =
        _mm256_add_epi64(_mm512_castsi512_si256(counts), _mm512_extracti64x4_epi64(counts, 1));
    __m128i pair = _mm_add_epi64(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
    return (uint64_t)_mm_cvtsi128_si64(_mm_add_epi64(pair, _mm_unpackhi_epi64(pair, pair)));
}

AVX512 static uint32_t popcount_avx512(const uint64_t *bitmap) {
    __m512i counts = _mm512_setzero_si512();
    for (size_t i = 0; i < BITMAP_VECTORS; i++)
        counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(load(bitmap, i)));
    return (uint32_t)total(counts);
}

AVX512 static uint32_t xor_popcount_avx512(const uint64_t *a, const uint64_t *b) {
    __m512i counts = _mm512_setzero_si512();
    for (size_t i = 0; i < BITMAP_VECTORS; i++) {
        __m512i differing = _mm512_xor_si512(load(a, i), load(b, i));
        counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(differing));
    }
    return (uint32_t)total(counts);
}

AVX512 FOLD_INLINE __m512i differing_bits(const __m512i *from, const uint64_t *to) {
    __m512i counts = _mm512_popcnt_epi64(_mm512_xor_si512(from[0], load(to, 0)));
    for (size_t i = 1; i < BITMAP_VECTORS; i++)
        counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(_mm512_xor_si512(from[i], load(to, i))));
    return counts;
}

/* A count fits 16 bits, so four bitmaps share one sum across the vector, and one division. */
AVX512 static void distances_avx512(fold_point from, const fold_point *to, size_t count, float *out) {
    __m512i held[BITMAP_VECTORS];
    for (size_t i = 0; i < BITMAP_VECTORS; i++) held[i] = load(from.sketch, i);
    for (; count >= 4; count -= 4, to += 4, out += 4) {
        __m512i counts = differing_bits(held, to[3].sketch);
        for (size_t i = 3; i--;)
            counts = _mm512_or_si512(_mm512_slli_epi64(counts, 16), differing_bits(held, to[i].sketch));
        __m128i differing = _mm_cvtepu16_epi32(_mm_cvtsi64_si128((long long)total(counts)));
        __m128i all = _mm_setr_epi32((int)to[0].popcount, (int)to[1].popcount, (int)to[2].popcount,
                                     (int)to[3].popcount);
        all = _mm_add_epi32(_mm_add_epi32(all, _mm_set1_epi32((int)from.popcount)), differing);
        _mm_storeu_ps(out, _mm_div_ps(_mm_cvtepi32_ps(_mm_add_epi32(differing, differing)),
                                      _mm_cvtepi32_ps(_mm_max_epi32(all, _mm_set1_epi32(1)))));
    }
    fold_distances_by_pair(xor_popcount_avx512, from, to, count, out);
}

AVX512 static void pack_avx512(const uint64_t *bitmap, fold_packed *packed) { fold_pack(bitmap, packed); }

AVX512 static void outlines_differ_avx512(const uint64_t *from, const uint64_t *to, size_t count,
                                          uint32_t *bits) {
    fold_outlines_differ_by_word(from, to, count, bits);
}

AVX512 static uint32_t lanes_equal_avx512(const uint32_t *a, const uint32_t *b) {
    int equal = 0;
    for (size_t i = 0; i < LANE_VECTORS; i++)
        equal += __builtin_popcount(_mm512_cmpeq_epi32_mask(load(a, i), load(b, i)));
    return (uint32_t)equal;
}

AVX512 static void minhash_avx512(fold_sieve *shared, uint32_t *lanes) {
    fold_sieve sieve = *shared;
    __m512i least[LANE_VECTORS], multipliers[LANE_VECTORS];
    for (size_t i = 0; i < LANE_VECTORS; i++) {
        least[i] = _mm512_set1_epi32(-1);
        multipliers[i] = load(fold_minhash_multipliers, i);
    }
    for (size_t s = 0; s < sieve.count; s++) {
        if (!fold_sieve_keep(&sieve, s)) continue;
        __m512i halves = _mm512_set1_epi64((long long)sieve.shingles[s]);
        for (size_t i = 0; i < LANE_VECTORS; i++)
            least[i] = _mm512_min_epu32(least[i], _mm512_mullo_epi32(halves, multipliers[i]));
    }
    for (size_t i = 0; i < LANE_VECTORS; i++) _mm512_storeu_si512(lanes + 16 * i, least[i]);
    fold_minhash_finish(lanes);
    *shared = sieve;
}

AVX512 FOLD_INLINE uint64_t between(__m512i bytes, char least, char most) {
    return _mm512_cmple_epu8_mask(_mm512_sub_epi8(bytes, _mm512_set1_epi8(least)),
                                  _mm512_set1_epi8((char)(most - least)));
}

AVX512 FOLD_INLINE fold_block_masks ascii_avx512(const uint8_t *block, bool words, uint8_t *out) {
    __m512i bytes = load(block, 0), space = _mm512_set1_epi8(' ');
    __m512i lower = _mm512_or_si512(bytes, space);
    uint64_t kept = words ? between(bytes, '0', '9') : ~between(bytes, '\t', '\r');
    __m512i others = _mm512_mask_blend_epi8(kept, space, bytes);
    _mm512_storeu_si512(out, _mm512_mask_blend_epi8(between(lower, 'a', 'z'), others, lower));
    uint64_t continuing = _mm512_cmplt_epi8_mask(bytes, _mm512_set1_epi8((char)0xC0));
    return (fold_block_masks){_mm512_movepi8_mask(bytes), continuing};
}

/* Puts every byte between two spaces, and then squeezes out the spaces of all but the symbols. */
AVX512 FOLD_INLINE uint8_t *code_avx512(const uint8_t *block, size_t count, uint8_t *out) {
    __m512i bytes = load(block, 0), space = _mm512_set1_epi8(' ');
    bytes = _mm512_mask_blend_epi8(between(bytes, '\t', '\r'), bytes, space);
    uint64_t taken = _bzhi_u64(UINT64_MAX, (unsigned)count);
    uint64_t words = between(_mm512_or_si512(bytes, space), 'a', 'z') | between(bytes, '0', '9');
    uint64_t symbols = taken & ~words & _mm512_cmpneq_epi8_mask(bytes, space);
    const uint64_t fourths = 0x1111111111111111u;
    for (size_t i = 0; i < 4; i++, taken >>= 16, symbols >>= 16) {
        __m512i wide = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(bytes));
        wide = _mm512_or_si512(_mm512_slli_epi32(wide, 8), _mm512_set1_epi32(' ' << 16 | ' '));
        uint64_t kept = _pdep_u64(symbols, fourths) * 5 | _pdep_u64(taken, fourths << 1);
        _mm512_storeu_si512(out, _mm512_mask_compress_epi8(wide, kept, wide));
        out += __builtin_popcountll(kept);
        bytes = _mm512_alignr_epi32(bytes, bytes, 4);
    }
    return out;
}

AVX512 static void spell_avx512(const fold_spelling *known, fold_tokenizer tokenizer,
                                fold_cursor *cursor) {
    fold_spell_blocks(ascii_avx512, code_avx512, known, tokenizer, cursor);
}

AVX512 static inline uint64_t spaces_avx512(const uint8_t *block) {
    return _mm512_cmpeq_epi8_mask(load(block, 0), _mm512_set1_epi8(' '));
}

AVX512 FOLD_INLINE __m512i times(__m512i x, uint64_t factor) {
    return _mm512_mullo_epi64(x, _mm512_set1_epi64((long long)factor));
}

/* fold_mix, eight at once. */
AVX512 FOLD_INLINE __m512i mix(__m512i x) {
    x = times(_mm512_xor_si512(x, _mm512_srli_epi64(x, 30)), 0xBF58476D1CE4E5B9u);
    x = times(_mm512_xor_si512(x, _mm512_srli_epi64(x, 27)), 0x94D049BB133111EBu);
    return _mm512_xor_si512(x, _mm512_srli_epi64(x, 31));
}

/* Hashes eight tokens. Each byte of `at` is a place in the block, and of `end` its token's end. */
AVX512 FOLD_INLINE __m512i hash_eight(__m512i bytes, __m512i at, __m512i end) {
    __m512i hashes = _mm512_set1_epi64((long long)FOLD_GOLDEN), padding = _mm512_set1_epi8(-1);
    __mmask8 unfinished = 0xFF;
    do {
        __m512i longer = hashes;
        for (size_t i = 0; i < 2; i++) {
            __mmask64 within = _mm512_cmplt_epu8_mask(at, end);
            __m512i words = _mm512_mask_permutexvar_epi8(padding, within, at, bytes);
            longer = mix(_mm512_add_epi64(longer, words));
            at = _mm512_add_epi8(at, _mm512_set1_epi8(8));
        }
        hashes = _mm512_mask_mov_epi64(hashes, unfinished, longer);
        __m512i left = _mm512_subs_epu8(end, at);
        unfinished = _mm512_test_epi64_mask(left, left);
    } while (unfinished);
    return hashes;
}

AVX512 FOLD_INLINE size_t hash_block_avx512(const uint8_t *block, uint64_t starts, uint64_t ends,
                                            uint64_t *hashes) {
    /* For each byte of a vector: which word it is in, where in that word, and where in all. */
    __m512i word = times(_mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7), 0x0101010101010101u);
    __m512i within = _mm512_set1_epi64(0x0706050403020100);
    __m512i place = _mm512_add_epi8(_mm512_slli_epi64(word, 3), within);
    __m512i first = _mm512_mask_compress_epi8(place, starts, place);
    __m512i last = _mm512_mask_compress_epi8(_mm512_setzero_si512(), ends, place);
    __m512i bytes = load(block, 0);
    size_t count = (size_t)__builtin_popcountll(ends);
    for (size_t done = 0; done < count; done += 8) {
        __m512i at = _mm512_add_epi8(_mm512_permutexvar_epi8(word, first), within);
        __m512i end = _mm512_permutexvar_epi8(word, last);
        _mm512_storeu_si512(hashes + done, hash_eight(bytes, at, end));
        word = _mm512_add_epi8(word, _mm512_set1_epi8(8));
    }
    return count;
}

AVX512 static size_t hash_tokens_avx512(const uint8_t **at, const uint8_t *stop, uint64_t *hashes) {
    return fold_hash_blocks(spaces_avx512, hash_block_avx512, at, stop, hashes);
}

AVX512 static void roll_avx512(uint64_t *hashes, size_t count, size_t width) {
    for (size_t start = 0; start <= count - width; start += 8) {
        __m512i polynomials = load(hashes + start, 0);
        for (size_t i = start + 1; i < start + width; i++)
            polynomials = _mm512_add_epi64(times(polynomials, FOLD_GOLDEN), load(hashes + i, 0));
        __m512i shingles = _mm512_max_epu64(mix(polynomials), _mm512_set1_epi64(1));
        _mm512_storeu_si512(hashes + start, shingles);
    }
}

AVX512 FOLD_INLINE __m512i counting_from(char first) {
    __m512i eights = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
    __m512i bytes = _mm512_add_epi64(times(eights, 0x0808080808080808), _mm512_set1_epi64(0x0706050403020100));
    return _mm512_add_epi8(bytes, _mm512_set1_epi8(first));
}

/* Writes the places of the bits in `high`, and up to a vector more. Returns how many there are. */
AVX512 FOLD_INLINE size_t list_high_bits(const fold_packed *packed, uint8_t *places) {
    size_t count = 0;
    for (size_t word = 0; word < 4; word++) {
        uint64_t bits;
        memcpy(&bits, packed->high + (word < 3 ? 8 * word : sizeof packed->high - 8), 8);
        bits >>= word < 3 ? 0 : 8 * (32 - sizeof packed->high);
        _mm512_storeu_si512(places + count,
                            _mm512_maskz_compress_epi8(bits, counting_from((char)(64 * word))));
        count += (size_t)__builtin_popcountll(bits);
    }
    return count;
}

/* Which of the first or the second 64 positions are set in the bitmap. */
AVX512 FOLD_INLINE uint64_t positions_set(const __m512i *bitmap, const fold_packed *packed,
                                          const uint8_t *places, size_t half) {
    /* Eight positions have five bytes of `low`. The second load ends where the struct does. */
    size_t start = half ? sizeof *packed - WIDTH : 0;
    __m512i eights = _mm512_setr_epi64(0, 1, 2, 3, 4, 5, 6, 7);
    __m512i fives = _mm512_add_epi64(times(eights, 0x0505050505050505), _mm512_set1_epi64(0x0706050403020100));
    __m512i low = _mm512_permutexvar_epi8(_mm512_add_epi8(fives, _mm512_set1_epi8((char)(40 * half - start))),
                                          load((const uint8_t *)packed + start, 0));
    low = _mm512_multishift_epi64_epi8(_mm512_set1_epi64(0x231E19140F0A0500), low);
    __m512i high = _mm512_sub_epi8(load(places, half), counting_from((char)(64 * half)));
    /* The position's byte is 4 * high + low / 8: seven bits choose among 128, and two the 128. */
    __m512i byte = _mm512_or_si512(
        _mm512_slli_epi16(_mm512_and_si512(high, _mm512_set1_epi8(31)), 2),
        _mm512_and_si512(_mm512_srli_epi16(low, 3), _mm512_set1_epi8(3)));
    __m512i quarters[4];
    for (size_t i = 0; i < 4; i++)
        quarters[i] = _mm512_permutex2var_epi8(bitmap[2 * i], byte, bitmap[2 * i + 1]);
    __mmask64 odd = _mm512_test_epi8_mask(high, _mm512_set1_epi8(32));
    __m512i held = _mm512_mask_blend_epi8(_mm512_test_epi8_mask(high, _mm512_set1_epi8(64)),
                                          _mm512_mask_blend_epi8(odd, quarters[0], quarters[1]),
                                          _mm512_mask_blend_epi8(odd, quarters[2], quarters[3]));
    __m512i bit = _mm512_permutexvar_epi8(low, _mm512_set1_epi64((long long)0x8040201008040201));
    return _mm512_test_epi8_mask(held, bit);
}

/* Several are listed before one is read, since a load must wait for the stores that it spans. */
AVX512 static void packed_shared_avx512(const uint64_t *from, const fold_packed *const *to,
                                        size_t count, uint32_t *shared) {
    enum { AT_ONCE = 8 };
    __m512i bitmap[BITMAP_VECTORS];
    for (size_t i = 0; i < BITMAP_VECTORS; i++) bitmap[i] = load(from, i);
    for (size_t start = 0; start < count; start += AT_ONCE) {
        uint8_t places[AT_ONCE][5 * WIDTH];
        size_t sizes[AT_ONCE], some = count - start < AT_ONCE ? count - start : AT_ONCE;
        for (size_t i = 0; i < some; i++) sizes[i] = list_high_bits(to[start + i], places[i]);
        for (size_t i = 0; i < some; i++) {
            uint64_t set = positions_set(bitmap, to[start + i], places[i], 0);
            int bits = __builtin_popcountll(_bzhi_u64(set, (unsigned)sizes[i]));
            if (sizes[i] > 64) {
                set = positions_set(bitmap, to[start + i], places[i], 1);
                bits += __builtin_popcountll(_bzhi_u64(set, (unsigned)sizes[i] - 64));
            }
            shared[start + i] = (uint32_t)bits;
        }
    }
}

const fold_kernels fold_kernels_avx512 = {
    .name = "avx512",
    .popcount = popcount_avx512,
    .xor_popcount = xor_popcount_avx512,
    .distances = distances_avx512,
    .packed_shared = packed_shared_avx512,
    .pack = pack_avx512,
    .outlines_differ = outlines_differ_avx512,
    .lanes_equal = lanes_equal_avx512,
    .minhash = minhash_avx512,
    .spell = spell_avx512,
    .hash_tokens = hash_tokens_avx512,
    .roll = roll_avx512,
};
#endif
