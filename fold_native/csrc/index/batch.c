#include "index/batch.h"

#include <string.h>

#include "bands/bands.h"
#include "system/pool.h"

/* A bucket keeps only its first rows, or a template would cost the square of its pages. */
enum { BANDS = 14, WIDTH = 8, KEYS = 1 + BANDS, BUCKET = 16, ROWS_A_TASK = 2048, AHEAD = 16 };

typedef struct {
    const fold_batch *batch;
    uint32_t *first; /* by key, then row: the key itself, until it is the first row with that key */
    uint32_t *next;  /* by key, then row: the next row in the bucket that has no twin, or 0 */
} buckets;

static bool is_blank(const fold_batch *batch, size_t row) {
    return batch->offsets[row] == batch->offsets[row + 1];
}

static fold_status make_keys(void *context, size_t task, size_t worker) {
    (void)worker;
    const buckets *job = context;
    size_t count = job->batch->count;
    for (size_t row = task * ROWS_A_TASK; row < (task + 1) * ROWS_A_TASK && row < count; row++) {
        uint32_t keys[KEYS];
        fold_row_keys(job->batch, row, BANDS, WIDTH, keys);
        for (size_t key = 0; key < KEYS; key++) job->first[key * count + row] = keys[key];
    }
    return FOLD_OK;
}

static fold_status group_rows(void *context, size_t key, size_t worker) {
    (void)worker;
    const buckets *job = context;
    size_t count = job->batch->count, slots = 2 * count + 1;
    uint32_t *first = job->first + key * count;
    uint64_t *table = malloc(slots * sizeof *table);
    if (!table) return FOLD_NO_MEMORY;
    memset(table, 0xFF, slots * sizeof *table);
    for (size_t row = 0; row < count; row++) {
        if (row + AHEAD < count) __builtin_prefetch(table + fold_scale(first[row + AHEAD], slots));
        if (is_blank(job->batch, row)) continue;
        size_t slot = fold_scale(first[row], slots);
        while (table[slot] != UINT64_MAX && table[slot] >> 32 != first[row])
            slot = slot + 1 < slots ? slot + 1 : 0;
        if (table[slot] == UINT64_MAX) table[slot] = (uint64_t)first[row] << 32 | row;
        first[row] = (uint32_t)table[slot];
    }
    free(table);
    return FOLD_OK;
}

static int64_t find_twin(const fold_kernels *kernels, const buckets *job, size_t row,
                         uint32_t least_lanes, const int64_t *twins) {
    const fold_batch *batch = job->batch;
    size_t copy = job->first[row], twin = row;
    if (copy < row && batch->fingerprints[copy] == batch->fingerprints[row]) return (int64_t)copy;

    uint32_t *ends[KEYS];
    size_t open = 0;
    for (size_t key = 1; key < KEYS; key++) {
        uint32_t *next = job->next + key * batch->count;
        size_t other = job->first[key * batch->count + row];
        for (size_t held = 1; other < twin; held++, other = next[other]) {
            if (twins[other] < 0 &&
                kernels->lanes_equal(batch->lanes + row * FOLD_LANES,
                                     batch->lanes + other * FOLD_LANES) >= least_lanes)
                twin = other;
            if (next[other]) continue;
            if (held < BUCKET) ends[open++] = &next[other];
            break;
        }
    }
    if (twin < row) return (int64_t)twin;
    while (open) *ends[--open] = (uint32_t)row;
    return -1;
}

fold_status fold_batch_twins(const fold_kernels *kernels, const fold_batch *batch,
                             uint32_t least_lanes, size_t threads, int64_t *twins) {
    size_t count = batch->count;
    if (!count) return FOLD_OK;
    if (count >= INT32_MAX) return FOLD_BAD_ARGUMENT;
    buckets job = {batch, calloc(KEYS * count, 4), calloc(KEYS * count, 4)};
    fold_status status = job.first && job.next ? FOLD_OK : FOLD_NO_MEMORY;
    size_t tasks = (count + ROWS_A_TASK - 1) / ROWS_A_TASK;
    if (!status) status = fold_parallel(threads, tasks, make_keys, &job);
    if (!status) status = fold_parallel(tasks > 1 ? threads : 1, KEYS, group_rows, &job);
    for (size_t row = 0; row < count && !status; row++)
        twins[row] = is_blank(batch, row) ? -1 : find_twin(kernels, &job, row, least_lanes, twins);
    free(job.first);
    free(job.next);
    return status;
}
