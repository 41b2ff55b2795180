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
    return (fold_batch){.count = count, .lanes = lanes, .offsets = offsets, .shingles = shingles,
                        .fingerprints = fingerprints};
}

static inline void free_batch(fold_batch *batch) {
    free((void *)batch->lanes);
    free((void *)batch->offsets);
    free((void *)batch->shingles);
    free((void *)batch->fingerprints);
}

static inline void empty_live_table(fold_index *index, size_t rows) {
    for (size_t part = 0; part < index->bands.parts; part++) {
        /* Admission starts a block only if the keys of a whole one would fit. */
        size_t room = part > BANDS ? (rows + FOLD_BLOCK) * FOLD_LANES / FOLD_LANE_PARTS : rows + FOLD_BLOCK;
        free(index->bands.live[part].slots);
        index->bands.live[part] = (fold_live_part){allocate((2 * room + FOLD_LIVE_STEP) * 8), room, room, 0};
    }
}

static inline fold_table make_table(size_t stride, size_t rows) {
    return (fold_table){.words = allocate(rows * stride * 4), .patches = allocate(rows * stride * 4),
                        .patch_of = allocate(rows * 4), .patched = allocate(rows * 4),
                        .stride = stride, .room = rows};
}

/* With room for documents 0 to `rows` - 1. */
static inline fold_index make_index(size_t rows, bool verified, const fold_kernels *kernels) {
    fold_index index = {.kernels = kernels, .threshold = 0.7, .verified = verified, .m = M};
    index.ef_construction = 16, index.bucket_size = 8;
    index.gate = verified ? 0.65f : 0.3f, index.noise = verified ? 0.82f : 1;
    size_t own = 0;
    for (int64_t doc = 0; doc < (int64_t)rows; doc++) own += fold_own_rows(&index, &doc, 1);
    index.nodes = allocate(rows * sizeof *index.nodes);
    index.sketches = verified ? NULL : allocate(rows * FOLD_BITMAP_WORDS * 8);
    index.shingles = allocate(rows * SHINGLES * 8), index.starts = allocate(rows * 8);
    index.flags = allocate(rows);
    index.heads = make_table(FOLD_HEADS_A_ROW + 1, (rows - 1) / FOLD_HEADS_A_ROW + 1);
    index.links = make_table(STRIDE, verified ? own + 16 * rows : own);
    index.bands = (fold_bands){BANDS, WIDTH, verified ? PARTS : 0, NULL, NULL};
    index.bands.live = allocate(PARTS * sizeof *index.bands.live);
    index.bands.stored = allocate(PARTS * sizeof *index.bands.stored);
    for (size_t part = 0; part < PARTS; part++)
        index.bands.stored[part].runs = allocate(MOST_RUNS * sizeof(fold_run));
    empty_live_table(&index, rows);
    return index;
}

static inline void free_index(fold_index *index) {
    for (size_t part = 0; part < PARTS; part++) {
        free(index->bands.live[part].slots);
        for (size_t i = 0; i < MOST_RUNS; i++) free((void *)index->bands.stored[part].runs[i].lines);
        free((void *)index->bands.stored[part].runs);
    }
    fold_table *heads = &index->heads, *links = &index->links;
    void *arrays[] = {index->nodes,      index->sketches,     index->shingles, index->starts,
                      heads->words,      heads->patches,      heads->patch_of, heads->patched,
                      links->words,      links->patches,      links->patch_of, links->patched,
                      index->bands.live, index->bands.stored, index->flags};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}

/* Merges one part's live table and its runs from `first` on into run `first`. */
static inline fold_status merge_part(fold_index *index, size_t part, size_t first) {
    fold_stored_part *stored = &index->bands.stored[part];
    fold_run *runs = (fold_run *)stored->runs;
    const fold_live_part *live = &index->bands.live[part];
    uint64_t *added = allocate(8 * live->count + 1), entries = 0;
    fold_merge merge = {runs + first, stored->count - first, added, NULL, fold_live_list(live, 0, added), 0};
    fold_run out = {.seed = part << 20, .first = first ? runs[first - 1].stop : 0, .stop = (uint32_t)index->count};
    fold_run_shape(&out, out.stop - out.first);
    fold_line *lines = allocate(out.line_count * sizeof *lines);
    fold_list records = {0};
    fold_status status = fold_run_merge(&merge, &out, 0, out.line_count, lines, &records, &entries);
    fold_line *whole = allocate(out.line_count * sizeof *lines + out.record_bytes + 8);
    memcpy(whole, lines, out.line_count * sizeof *lines);
    if (out.record_bytes) memcpy(whole + out.line_count, records.items, out.record_bytes);
    free((void *)runs[first].lines), free(lines), free(added), fold_list_free(&records);
    out.lines = whole;
    runs[first] = out, stored->count = first + 1;
    return status;
}

static inline fold_status merge_runs(fold_index *index, size_t first, size_t rows) {
    fold_status status = FOLD_OK;
    for (size_t part = 0; part < index->bands.parts && !status; part++)
        status = merge_part(index, part, first);
    empty_live_table(index, rows);
    return status;
}

static inline fold_status check_runs(const fold_index *index) {
    fold_status status = FOLD_OK;
    for (size_t part = 0; part < index->bands.parts; part++)
        for (size_t i = 0; i < index->bands.stored[part].count && !status; i++)
            status = fold_run_check(&index->bands.stored[part].runs[i]);
    return status;
}

static inline void save_table(fold_table *table) {
    fold_table_seal(table);
    for (size_t patch = 0; patch < table->patch_count; patch++) {
        size_t row = table->patched[patch], stride = table->stride;
        memcpy(table->words + row * stride, table->patches + patch * stride, stride * 4);
        table->patch_of[row] = 0;
    }
    table->patch_count = 0, table->saved = table->count;
}

/* Leaves the index as it would be when saved and opened again. */
static inline void reopen(fold_index *index, size_t first_run, size_t rows) {
    save_table(&index->heads);
    save_table(&index->links);
    index->loaded = index->count;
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
    admission.first_node = index->count;
    admission.judge = true, admission.twins = twins, admission.similarities = similarities;
    size_t count = stop - row;
    uint8_t *wanted = allocate(count);
    for (size_t i = 0; i < count; i++) wanted[i] = fold_row_set(batch, row + i).size > 0;
    fold_survey survey = {.batch = batch, .first = row, .count = count, .wanted = wanted, .mutual = true};
    survey.shared = allocate(8 * count);
    survey.entries = allocate(8 * fold_survey_words(&index->bands, count) + 1);
    admission.survey = &survey, admission.nodes = allocate(4 * count);
    fold_status status = fold_survey_run(&survey, &index->bands, threads);
    if (!status) status = fold_admit(index, &admission, &row, stop);
    CHECK(status || row == stop);
    if (!status) fold_survey_add(&survey, admission.nodes, &index->bands, threads);
    free(docs), free(wanted), free(survey.shared), free(survey.entries), free(admission.nodes);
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
