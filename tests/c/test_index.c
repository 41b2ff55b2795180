/* Admission against brute force, and the same on every kernel and any number of threads. */
#include "index/batch.h"
#include "system/checksum.h"
#include "small_index.h"

enum { ROWS = 400 };

static void check_against_brute_force(const fold_batch *batch, const int64_t *twins,
                                      const double *similarities) {
    size_t duplicates = 0;
    for (size_t row = 0; row < ROWS; row++) {
        int64_t twin = -1;
        for (size_t other = 0; other < row && twin < 0; other++)
            if (twins[other] < 0 && plain_similarity(batch, row, other) >= 0.7)
                twin = (int64_t)other;
        CHECK(twins[row] == twin);
        CHECK(twin < 0 || similarities[row] == plain_similarity(batch, row, (size_t)twin));
        duplicates += twin >= 0;
    }
    CHECK(duplicates > ROWS / 10);
}

/* Returns a checksum of the decisions and the graph. */
static uint64_t admit_in_three_cycles(const fold_kernels *kernels, bool verified, size_t threads,
                                      bool judged) {
    fold_batch batch = make_batch(ROWS, kernels);
    fold_index index = make_index(ROWS, verified, kernels);
    int64_t twins[ROWS], provisional[ROWS];
    double similarities[ROWS];
    size_t bounds[] = {0, 150, 290, ROWS}, first_runs[] = {0, 1, 1};
    for (size_t i = 0; i < 3; i++) {
        CHECK(!admit_rows(&index, &batch, bounds[i], bounds[i + 1], threads, twins, similarities));
        reopen(&index, first_runs[i], ROWS);
    }
    CHECK(!fold_index_check(&index, 0, index.count, true) && !check_runs(&index));
    if (judged) check_against_brute_force(&batch, twins, similarities);
    CHECK(!fold_batch_twins(kernels, &batch, 79, threads, provisional));
    uint64_t outcome = fold_checksum(twins, sizeof twins, 0);
    outcome = fold_checksum(provisional, sizeof provisional, outcome);
    outcome = fold_checksum(index.links.words, index.links.count * STRIDE * 4, outcome);
    free_index(&index);
    free_batch(&batch);
    return outcome;
}

/* The first and the last bits, and crowded words, are where a packing would go wrong. */
static void check_packing(void) {
    uint64_t random = 1;
    for (size_t round = 0; round < 2000; round++) {
        uint64_t bitmap[FOLD_BITMAP_WORDS] = {0}, again[FOLD_BITMAP_WORDS];
        size_t span = (size_t)1 << round % 13, first = round % 2 * (FOLD_BITMAP_BITS - span);
        for (size_t i = 0; i < round % (FOLD_LANES + 1); i++) {
            size_t bit = first + next_random(&random) % span;
            bitmap[bit / 64] |= (uint64_t)1 << bit % 64;
        }
        fold_packed packed;
        fold_pack(bitmap, &packed);
        fold_unpack(&packed, again);
        CHECK(!memcmp(bitmap, again, sizeof bitmap));
    }
}

int main(void) {
    check_packing();
    for (int verified = 0; verified < 2; verified++) {
        uint64_t expected = admit_in_three_cycles(&fold_kernels_scalar, verified, 1, verified);
        const fold_kernels *kernels;
        for (size_t rank = 0; (kernels = fold_kernels_available(rank)); rank++)
            CHECK(admit_in_three_cycles(kernels, verified, 2 + rank, false) == expected);
    }
    puts("index: ok");
    return 0;
}
