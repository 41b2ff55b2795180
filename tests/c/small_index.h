/* A small index in exactly sized arrays, built as Python would build it. */
#ifndef FOLD_TESTS_SMALL_INDEX_H
#define FOLD_TESTS_SMALL_INDEX_H

#include "index/admit.h"
#include "check.h"
#include "sign/shingle.h"

enum { SHINGLES = 40, SHARED = 28, M = 4, STRIDE = 2 * M + 1, BANDS = 28, WIDTH = 4 };
enum { PARTS = 1 + BANDS + FOLD_LANE_PARTS, MOST_RUNS = 2 };

/* Of every four rows, one is blank or plain, two are pages of one template, and one is an edit of
   an earlier row, which may or may not be near enough to be its twin. */
static inline fold_batch make_batch(size_t count, const fold_kernels *kernels) {
    uint32_t *lanes = allocate(count * FOLD_LANES * sizeof *lanes);
    uint64_t *offsets = allocate((count + 1) * 8), *shingles = allocate(count * SHINGLES * 8);
    uint64_t *fingerprints = allocate(count * 8), random = 1;
    fold_shingle_sets sets = {0};
    for (size_t row = 0; row < count; row++) {
        uint64_t *mine = shingles + offsets[row];
        size_t size = row % 64 == 4 ? 0 : SHINGLES;
        for (size_t i = 0; i < size; i++)
            mine[i] = row % 4 && i < SHARED ? fold_mix(i + 1) : next_random(&random) | 1;
        if (row % 4 == 3) {
            size_t other = next_random(&random) % row, kept = SHINGLES - next_random(&random) % 10;
            if (offsets[other + 1] > offsets[other])
                memcpy(mine, shingles + offsets[other], kept * 8);
        }
        for (size_t i = 0; i < size; i++) fingerprints[row] += mine[i];
        if (size) CHECK(!fold_shingle_copy(&sets, kernels, mine, size, lanes + row * FOLD_LANES));
        offsets[row + 1] = offsets[row] + size;
    }
    fold_shingle_sets_release(&sets);
    return (fold_batch){count, lanes, offsets, shingles, fingerprints};
}

static inline void free_batch(fold_batch *batch) {
    free((void *)batch->lanes);
    free((void *)batch->offsets);
    free((void *)batch->shingles);
    free((void *)batch->fingerprints);
}

static inline void empty_live_table(fold_index *index, size_t rows) {
    for (size_t part = 0; part < index->bands.parts; part++) {
        /* Admission starts a block only if the lanes of a whole one would fit. */
        size_t room = part > BANDS ? (rows + FOLD_BLOCK) * FOLD_LANES / FOLD_LANE_PARTS : rows;
        free(index->bands.live[part].slots);
        index->bands.live[part] = (fold_live_part){allocate((2 * room + FOLD_LIVE_STEP) * 8), room, room, 0};
    }
}

/* With room for documents 0 to `rows` - 1. */
static inline fold_index make_index(size_t rows, bool verified, const fold_kernels *kernels) {
    fold_index index = {.kernels = kernels, .threshold = 0.7, .verified = verified, .m = M};
    index.ef_construction = 16, index.bucket_size = 8;
    index.gate = verified ? 0.65f : 0.3f, index.noise = verified ? 0.82f : 1;
    size_t slots = 0;
    for (int64_t doc = 0; doc < (int64_t)rows; doc++) slots += fold_index_slots(&index, &doc, 1);
    index.nodes = allocate(rows * sizeof *index.nodes);
    index.sketches = allocate(rows * FOLD_BITMAP_WORDS * 8);
    index.evidence = allocate(rows * SHINGLES * 8);
    index.flags = allocate(rows);
    index.links = allocate(slots * STRIDE * 4), index.patches = allocate(slots * STRIDE * 4);
    index.patch_of = allocate(slots * 4), index.patched = allocate(slots * 4);
    index.bands = (fold_bands){BANDS, WIDTH, verified ? PARTS : 0, 0, NULL, NULL};
    index.bands.live = allocate(PARTS * sizeof *index.bands.live);
    index.bands.stored = allocate(MOST_RUNS * PARTS * sizeof *index.bands.stored);
    empty_live_table(&index, rows);
    return index;
}

static inline void free_index(fold_index *index) {
    for (size_t part = 0; part < PARTS; part++) free(index->bands.live[part].slots);
    for (size_t i = 0; i < MOST_RUNS * PARTS; i++) free(index->bands.stored[i].lines);
    void *arrays[] = {index->nodes,   index->sketches,   index->evidence,    index->flags,
                      index->links,   index->patches,    index->patch_of,    index->patched,
                      index->bands.live, index->bands.stored};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

/* Merges the live table and the runs from `first` on into run `first`. */
static inline fold_status merge_runs(fold_index *index, size_t first, size_t rows) {
    fold_bands *table = &index->bands;
    fold_run_part out[PARTS];
    for (size_t part = 0; part < table->parts; part++) {
        uint64_t count = table->live[part].count;
        for (size_t run = first; run < table->runs; run++)
            count += table->stored[run * PARTS + part].count;
        uint64_t home = (count + 5) / 6, size = home + (home < 8 ? home : 8), filter = (home + 6) / 7;
        out[part] = (fold_run_part){allocate(64 * (size + filter)), home, size, filter, 0, part << 20};
    }
    fold_status status = fold_bands_merge(table, first, out, 1);
    for (size_t part = 0; part < table->parts; part++) {
        free(table->stored[first * PARTS + part].lines);
        table->stored[first * PARTS + part] = out[part];
    }
    table->runs = (uint32_t)first + 1;
    empty_live_table(index, rows);
    return status;
}

/* Leaves the index as it would be when saved and opened again. */
static inline void reopen(fold_index *index, size_t first_run, size_t rows) {
    fold_index_seal(index);
    for (size_t patch = 0; patch < index->patch_count; patch++) {
        size_t slot = index->patched[patch];
        memcpy(index->links + slot * STRIDE, index->patches + patch * STRIDE, STRIDE * 4);
        index->patch_of[slot] = 0;
    }
    index->patch_count = 0;
    index->saved_slots = index->slot_count, index->loaded = index->count;
    memset(index->flags, 0, index->count);
    CHECK(merge_runs(index, first_run, rows) == FOLD_OK);
}

/* Each row's document is its number. `twins` and `similarities` have a place for every row. */
static inline fold_status admit_rows(fold_index *index, const fold_batch *batch, size_t row,
                                     size_t stop, size_t threads, int64_t *twins,
                                     double *similarities) {
    int64_t *docs = allocate(batch->count * 8);
    for (size_t i = 0; i < batch->count; i++) docs[i] = (int64_t)i;
    for (size_t i = row; i < stop; i++) twins[i] = -1, similarities[i] = 0;
    fold_admission admission = {.batch = batch, .docs = docs, .ef = 32, .threads = threads};
    admission.judge = true, admission.twins = twins, admission.similarities = similarities;
    fold_status status = fold_admit(index, &admission, &row, stop);
    CHECK(status || row == stop);
    free(docs);
    return status;
}

static inline double plain_similarity(const fold_batch *batch, size_t row_a, size_t row_b) {
    fold_set a = fold_row_set(batch, row_a), b = fold_row_set(batch, row_b);
    size_t shared = 0;
    for (size_t i = 0; i < a.size; i++)
        for (size_t j = 0; j < b.size; j++) shared += a.shingles[i] == b.shingles[j];
    return shared ? (double)shared / (double)(a.size + b.size - shared) : 0;
}

#endif
