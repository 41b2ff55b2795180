/* The bitmap, lane and MinHash kernels of this CPU against the plainest statement of each. */
#include "kernels/bitmap.h"
#include "check.h"
#include "kernels/minhash.h"
#include "sign/shingle.h"

static uint32_t bits_of(uint64_t word) {
    uint32_t bits = 0;
    for (; word; word >>= 1) bits += word & 1;
    return bits;
}

/* From empty through sparse to full, where a narrow counter would overflow. */
static uint64_t word_of_density(uint64_t *seed, size_t density) {
    uint64_t word = next_random(seed);
    for (size_t i = 1; i < density % 8; i++) word &= next_random(seed);
    word = density % 8 ? word : 0;
    return density / 8 % 2 ? ~word : word;
}

static void bits_are_counted_at_any_density_and_alignment(const fold_kernels *kernels) {
    uint64_t seed = 1;
    for (size_t round = 0; round < 16 * 16 * 8; round++) {
        size_t skew = round / 256;
        uint64_t *first = allocate(8 * (skew + FOLD_BITMAP_WORDS)), *a = first + skew;
        uint64_t *b = allocate(8 * FOLD_BITMAP_WORDS);
        uint32_t set = 0, differing = 0;
        for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) {
            a[i] = word_of_density(&seed, round), b[i] = word_of_density(&seed, round / 16);
            set += bits_of(a[i]), differing += bits_of(a[i] ^ b[i]);
        }
        CHECK(kernels->popcount(a) == set);
        CHECK(kernels->xor_popcount(a, b) == differing);
        free(first), free(b);
    }
}

static void distances_to_many_are_those_of_each_pair(const fold_kernels *kernels) {
    enum { COUNT = 11 };
    uint64_t seed = 7, *bitmaps = allocate(COUNT * FOLD_BITMAP_WORDS * 8);
    fold_point points[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t *bitmap = bitmaps + i * FOLD_BITMAP_WORDS;
        /* The first is empty and the second full: the least and the greatest count. */
        for (size_t word = 0; i && word < FOLD_BITMAP_WORDS; word++)
            bitmap[word] = i == 1 ? UINT64_MAX : next_random(&seed) >> 5 * i;
        points[i] = (fold_point){bitmap, kernels->popcount(bitmap)};
    }
    for (size_t from = 0; from < COUNT; from++)
        for (size_t count = 1; count <= COUNT; count++) {
            float *distances = allocate(count * sizeof *distances);
            kernels->distances(points[from], points, count, distances);
            for (size_t i = 0; i < count; i++) {
                uint32_t differing = kernels->xor_popcount(points[from].sketch, points[i].sketch);
                CHECK(distances[i] ==
                      fold_bitmap_distance(points[from].popcount, points[i].popcount, differing));
            }
            free(distances);
        }
    free(bitmaps);
}

static void outlines_differ_in_no_more_bits_than_their_bitmaps(const fold_kernels *kernels) {
    enum { COUNT = 16 };
    uint64_t seed = 9, bitmaps[COUNT][FOLD_BITMAP_WORDS];
    uint64_t *outlines = allocate(COUNT * FOLD_OUTLINE_WORDS * 8);
    for (size_t i = 0; i < COUNT; i++) {
        for (size_t word = 0; word < FOLD_BITMAP_WORDS; word++)
            bitmaps[i][word] = word_of_density(&seed, i);
        fold_outline(bitmaps[i], outlines + i * FOLD_OUTLINE_WORDS);
    }
    for (size_t from = 0; from < COUNT; from++) {
        const uint64_t *outline = outlines + from * FOLD_OUTLINE_WORDS;
        uint32_t bits[COUNT];
        kernels->outlines_differ(outline, outlines, COUNT, bits);
        for (size_t i = 0; i < COUNT; i++) {
            uint32_t differing = 0;
            for (size_t word = 0; word < FOLD_OUTLINE_WORDS; word++)
                differing += bits_of(outline[word] ^ outlines[i * FOLD_OUTLINE_WORDS + word]);
            CHECK(bits[i] == differing);
            CHECK(bits[i] <= kernels->xor_popcount(bitmaps[from], bitmaps[i]));
        }
    }
    free(outlines);
}

static void one_differing_bit_makes_a_lane_disagree(const fold_kernels *kernels) {
    uint64_t seed = 2;
    uint32_t *a = allocate(4 * FOLD_LANES), *b = allocate(4 * FOLD_LANES);
    for (size_t bit = 0; bit < 32; bit++) {
        for (size_t i = 0; i < FOLD_LANES; i++) a[i] = b[i] = (uint32_t)next_random(&seed);
        for (size_t i = 0; i < FOLD_LANES; i++) {
            CHECK(kernels->lanes_equal(a, b) == FOLD_LANES - i);
            b[(i * 5 + bit) % FOLD_LANES] ^= 1u << bit;
        }
        CHECK(kernels->lanes_equal(a, b) == 0);
    }
    free(a), free(b);
}

static void each_lane_keeps_its_least_product(const fold_kernels *kernels) {
    uint64_t seed = 3;
    for (size_t count = 0; count < 300; count++) {
        uint64_t *shingles = allocate(8 * count);
        uint32_t expected[FOLD_LANES], *lanes = allocate(4 * FOLD_LANES);
        for (size_t s = 0; s < count; s++)
            shingles[s] = s % 3 == 2 ? shingles[s / 2] : next_random(&seed);
        for (size_t i = 0; i < FOLD_LANES; i++) {
            expected[i] = UINT32_MAX;
            for (size_t s = 0; s < count; s++) {
                uint32_t half = (uint32_t)(shingles[s] >> 32 * (i % 2));
                uint32_t product = half * fold_minhash_multipliers[i];
                if (product < expected[i]) expected[i] = product;
            }
        }
        fold_minhash_finish(expected);
        fold_shingle_sets sets = {0};
        CHECK(fold_shingle_copy(&sets, kernels, shingles, count, lanes) == FOLD_OK);
        CHECK(sets.count == count - count / 3);
        fold_shingle_sets_release(&sets);
        CHECK(!memcmp(lanes, expected, sizeof expected));
        free(shingles), free(lanes);
    }
}

static void packed_bitmaps_share_the_bits_that_they_do_unpacked(const fold_kernels *kernels) {
    enum { COUNT = 11 };
    uint64_t seed = 3;
    for (size_t round = 0; round < 2000; round++) {
        uint64_t from[FOLD_BITMAP_WORDS];
        for (size_t i = 0; i < FOLD_BITMAP_WORDS; i++) from[i] = word_of_density(&seed, round);
        fold_packed *packed[COUNT];
        uint32_t expected[COUNT] = {0}, shared[COUNT];
        for (size_t i = 0; i < COUNT; i++) {
            /* From no bit to the most, spread or all at one end. */
            uint64_t bitmap[FOLD_BITMAP_WORDS] = {0}, span = i % 3 ? FOLD_BITMAP_BITS : 200;
            for (size_t left = (round + 20 * i) % (FOLD_LANES + 1); left--;) {
                uint64_t bit = next_random(&seed) % span + i % 2 * (FOLD_BITMAP_BITS - span);
                bitmap[bit / 64] |= (uint64_t)1 << bit % 64;
            }
            for (size_t word = 0; word < FOLD_BITMAP_WORDS; word++)
                expected[i] += bits_of(from[word] & bitmap[word]);
            kernels->pack(bitmap, packed[i] = allocate(sizeof **packed));
            uint64_t unpacked[FOLD_BITMAP_WORDS];
            fold_unpack(packed[i], unpacked);
            CHECK(!memcmp(unpacked, bitmap, sizeof bitmap));
        }
        if (kernels->packed_shared) {
            kernels->packed_shared(from, (const fold_packed *const *)packed, COUNT, shared);
            CHECK(!memcmp(shared, expected, sizeof shared));
        }
        for (size_t i = 0; i < COUNT; i++) free(packed[i]);
    }
}

int main(void) {
    const fold_kernels *kernels;
    for (size_t rank = 0; (kernels = fold_kernels_available(rank)); rank++) {
        bits_are_counted_at_any_density_and_alignment(kernels);
        distances_to_many_are_those_of_each_pair(kernels);
        packed_bitmaps_share_the_bits_that_they_do_unpacked(kernels);
        outlines_differ_in_no_more_bits_than_their_bitmaps(kernels);
        one_differing_bit_makes_a_lane_disagree(kernels);
        each_lane_keeps_its_least_product(kernels);
        printf("kernels: %s passed\n", kernels->name);
    }
#ifdef __aarch64__
    CHECK(fold_kernels_available(0) == &fold_kernels_neon);
#endif
    return 0;
}
