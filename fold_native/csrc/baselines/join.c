#include "baselines/join.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "system/pool.h"

enum { ROWS_A_TASK = 64 };

/* A list is a header, then its postings. It moves to the arena's end whenever it is full, which
   is when its length is a power of two. */
typedef union {
    uint64_t length;
    struct {
        uint32_t row, position;
    } posting;
} cell;

struct fold_join {
    double threshold;
    uint32_t *lists; /* for each rank, where its header is in the arena, or 0 */
    size_t distinct;
    cell *arena;
    size_t used, capacity;
};

fold_join *fold_join_create(double threshold) {
    fold_join *join = malloc(sizeof *join);
    if (join) *join = (fold_join){.threshold = threshold, .used = 1};
    return join;
}

void fold_join_destroy(fold_join *join) {
    free(join->lists);
    free(join->arena);
    free(join);
}

static size_t size_of(const fold_sets *sets, size_t row) {
    return sets->offsets[row + 1] - sets->offsets[row];
}

/* Errs low, so that rounding lets a filter pass too much and never too little. */
static size_t at_least(double bound) { return (size_t)ceil(bound * (1 - 1e-12)); }

static size_t prefix_of(const fold_join *join, size_t size) {
    return size ? size - at_least(join->threshold * (double)size) + 1 : 0;
}

/* How many values two sorted runs share, or something below `needed` if that is too few. */
static size_t overlap(const uint32_t *a, size_t a_size, const uint32_t *b, size_t b_size,
                      size_t needed) {
    size_t i = 0, j = 0, shared = 0;
    while (i < a_size && j < b_size && shared + a_size - i >= needed &&
           shared + b_size - j >= needed) {
        uint32_t x = a[i], y = b[j];
        shared += x == y;
        i += x >= y;
        j += y >= x;
    }
    return shared;
}

/* A candidate is first met at the first rank that the two share, so nothing before it counts. */
static int64_t find_twin(const fold_join *join, const fold_sets *sets, size_t row, size_t since,
                         size_t before, uint32_t *met_by) {
    const uint32_t *mine = sets->ranks + sets->offsets[row];
    size_t size = size_of(sets, row), prefix = prefix_of(join, size);
    double share = join->threshold / (1 + join->threshold);
    for (size_t i = 0; i < prefix; i++) {
        if (mine[i] >= join->distinct || !join->lists[mine[i]]) continue;
        const cell *list = join->arena + join->lists[mine[i]];
        for (size_t at = list->length; at && list[at].posting.row >= since; at--) {
            size_t other = list[at].posting.row, j = list[at].posting.position;
            if (other >= before || met_by[other] == row + 1) continue;
            met_by[other] = (uint32_t)row + 1;
            size_t total = size + size_of(sets, other);
            size_t shared = overlap(mine + i, size - i, sets->ranks + sets->offsets[other] + j,
                                    total - size - j, at_least(share * (double)total));
            if ((double)shared / (double)(total - shared) >= join->threshold) return (int64_t)other;
        }
    }
    return -1;
}

static fold_status cover(fold_join *join, size_t distinct) {
    if (distinct <= join->distinct) return FOLD_OK;
    uint32_t *lists = realloc(join->lists, distinct * sizeof *lists);
    if (!lists) return FOLD_NO_MEMORY;
    memset(lists + join->distinct, 0, (distinct - join->distinct) * sizeof *lists);
    join->lists = lists;
    join->distinct = distinct;
    return FOLD_OK;
}

static fold_status move_list(fold_join *join, uint32_t *list, size_t length) {
    size_t end = join->used + 1 + (length ? 2 * length : 1);
    if (end > UINT32_MAX) return FOLD_NO_MEMORY;
    if (end > join->capacity) {
        cell *arena = realloc(join->arena, 2 * end * sizeof *arena);
        if (!arena) return FOLD_NO_MEMORY;
        join->arena = arena;
        join->capacity = 2 * end;
    }
    memcpy(join->arena + join->used + 1, join->arena + *list + 1, length * sizeof(cell));
    *list = (uint32_t)join->used;
    join->used = end;
    return FOLD_OK;
}

static fold_status post(fold_join *join, const fold_sets *sets, size_t row) {
    const uint32_t *mine = sets->ranks + sets->offsets[row];
    for (size_t i = 0, prefix = prefix_of(join, size_of(sets, row)); i < prefix; i++) {
        uint32_t *list = &join->lists[mine[i]];
        size_t length = *list ? join->arena[*list].length : 0;
        if (!(length & (length - 1)) && move_list(join, list, length) != FOLD_OK)
            return FOLD_NO_MEMORY;
        join->arena[*list].length = length + 1;
        join->arena[*list + length + 1] = (cell){.posting = {(uint32_t)row, (uint32_t)i}};
    }
    return FOLD_OK;
}

fold_status fold_join_add(fold_join *join, const fold_sets *sets, const int64_t *rows,
                          size_t count) {
    fold_status status = cover(join, sets->distinct);
    for (size_t i = 0; i < count && status == FOLD_OK; i++)
        status = post(join, sets, (size_t)rows[i]);
    return status;
}

typedef struct {
    const fold_join *join;
    const fold_sets *sets;
    const int64_t *rows, *before;
    size_t count;
    int64_t *twins;
    uint32_t *met_by; /* a run of `sets->count` for each worker */
} probing;

static fold_status probe_some(void *context, size_t task, size_t worker) {
    const probing *job = context;
    uint32_t *met_by = job->met_by + worker * job->sets->count;
    for (size_t i = task * ROWS_A_TASK; i < job->count && i / ROWS_A_TASK == task; i++)
        job->twins[i] = find_twin(job->join, job->sets, (size_t)job->rows[i], 0,
                                  (size_t)job->before[i], met_by);
    return FOLD_OK;
}

fold_status fold_join_probe(const fold_join *join, const fold_sets *sets, const int64_t *rows,
                            const int64_t *before, size_t count, int64_t *twins, size_t threads) {
    if (!count) return FOLD_OK;
    uint32_t *met_by = calloc(threads * sets->count, sizeof *met_by);
    if (!met_by) return FOLD_NO_MEMORY;
    probing job = {join, sets, rows, before, count, twins, met_by};
    fold_status status =
        fold_parallel(threads, (count + ROWS_A_TASK - 1) / ROWS_A_TASK, probe_some, &job);
    free(met_by);
    return status;
}

fold_status fold_join_admit(fold_join *join, const fold_sets *sets, const int64_t *rows,
                            size_t count, int64_t *twins) {
    if (!count) return FOLD_OK;
    uint32_t *met_by = calloc(sets->count, sizeof *met_by);
    fold_status status = met_by ? cover(join, sets->distinct) : FOLD_NO_MEMORY;
    for (size_t i = 0; i < count && status == FOLD_OK; i++) {
        size_t row = (size_t)rows[i];
        twins[i] = find_twin(join, sets, row, (size_t)rows[0], row, met_by);
        if (twins[i] < 0) status = post(join, sets, row);
    }
    free(met_by);
    return status;
}
