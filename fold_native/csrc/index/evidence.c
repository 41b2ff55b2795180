#include "index/evidence.h"

#include <string.h>

#include "system/pool.h"

enum { FILTER_BITS_A_SHINGLE = 32, STRIDE = 32, PAIRS_A_TASK = 32 };

static double jaccard(size_t shared, size_t sizes) {
    return (double)shared / (double)(sizes - shared);
}

/* The fewest shared shingles that reach the threshold, by the very division that reports it. */
static size_t least_shared(size_t sizes, double threshold) {
    size_t shared = (size_t)(threshold / (1 + threshold) * (double)sizes);
    shared -= shared > 0;
    while (jaccard(shared, sizes) < threshold) shared++;
    return shared;
}

static bool zeroed(fold_verifier *verifier, fold_list *list, size_t least) {
    size_t count = 8;
    while (count < least) count *= 2;
    if (!fold_list_reserve(list, count)) return !(verifier->failed = true);
    memset(list->items, 0, count * sizeof *list->items);
    list->count = count;
    return true;
}

static bool build_filter(fold_verifier *verifier) {
    fold_set mine = verifier->mine;
    if (!zeroed(verifier, &verifier->filter, mine.size * FILTER_BITS_A_SHINGLE / 64)) return false;
    uint64_t *filter = verifier->filter.items, mask = verifier->filter.count - 1;
    for (size_t i = 0; i < mine.size; i++)
        filter[mine.shingles[i] >> 6 & mask] |= (uint64_t)1 << (mine.shingles[i] & 63);
    return true;
}

/* The filter may hold a shingle that the set lacks but never the reverse, so False is certain. */
static bool may_share(const fold_verifier *verifier, fold_set theirs, size_t needed) {
    const uint64_t *filter = verifier->filter.items, mask = verifier->filter.count - 1;
    size_t held = 0;
    for (size_t i = 0; i < theirs.size && held < needed;) {
        size_t stop = i + STRIDE < theirs.size ? i + STRIDE : theirs.size;
        for (; i < stop; i++)
            held += filter[theirs.shingles[i] >> 6 & mask] >> (theirs.shingles[i] & 63) & 1;
        if (held + (theirs.size - i) < needed) return false;
    }
    return true;
}

/* The table holds positions in `mine`, counted from 1, in 32-bit slots. */
static bool build_table(fold_verifier *verifier) {
    fold_set mine = verifier->mine;
    if (!zeroed(verifier, &verifier->table, 2 * mine.size)) return false;
    uint32_t *table = (void *)verifier->table.items;
    size_t mask = 2 * verifier->table.count - 1;
    for (size_t i = 0; i < mine.size; i++) {
        size_t slot = mine.shingles[i] >> 32 & mask;
        while (table[slot]) slot = (slot + 1) & mask;
        table[slot] = (uint32_t)i + 1;
    }
    return true;
}

/* Twins share long stretches in the same order, and following a stretch needs no lookup. */
static size_t count_shared(fold_verifier *verifier, fold_set theirs) {
    fold_set mine = verifier->mine;
    size_t shared = 0, next = 0;
    for (size_t i = 0; i < theirs.size; i++) {
        uint64_t shingle = theirs.shingles[i];
        if (next < mine.size && mine.shingles[next] == shingle) {
            shared++, next++;
            continue;
        }
        if (!verifier->table.count && !build_table(verifier)) return 0;
        const uint32_t *table = (const void *)verifier->table.items;
        size_t mask = 2 * verifier->table.count - 1, slot = shingle >> 32 & mask;
        while (table[slot] && mine.shingles[table[slot] - 1] != shingle) slot = (slot + 1) & mask;
        if (table[slot]) shared++, next = table[slot];
    }
    return shared < mine.size ? shared : mine.size;
}

double fold_verify(fold_verifier *verifier, fold_set theirs, double threshold) {
    fold_set mine = verifier->mine;
    if (!mine.size || !theirs.size || !fold_sizes_allow(mine.size, theirs.size, threshold)) return 0;
    if (mine.size == theirs.size && !memcmp(mine.shingles, theirs.shingles, 8 * mine.size)) return 1;
    size_t sizes = mine.size + theirs.size, needed = least_shared(sizes, threshold);
    if (needed) {
        if (!verifier->filter.count && !build_filter(verifier)) return 0;
        if (!may_share(verifier, theirs, needed)) return 0;
    }
    size_t shared = count_shared(verifier, theirs);
    return shared >= needed ? jaccard(shared, sizes) : 0;
}

void fold_verifier_free(fold_verifier *verifier) {
    free(verifier->filter.items);
    free(verifier->table.items);
}

typedef struct {
    const fold_batch *a, *b;
    const int64_t *rows_a, *rows_b;
    size_t count;
    double *out;
} pairs;

static fold_status compare_pairs(void *context, size_t task, size_t worker) {
    (void)worker;
    const pairs *job = context;
    fold_verifier verifier = {0};
    for (size_t i = task * PAIRS_A_TASK; i < (task + 1) * PAIRS_A_TASK && i < job->count; i++) {
        job->out[i] = 0;
        if (job->rows_a[i] < 0 || job->rows_b[i] < 0) continue;
        fold_verifier_begin(&verifier, fold_row_set(job->a, (size_t)job->rows_a[i]));
        job->out[i] = fold_verify(&verifier, fold_row_set(job->b, (size_t)job->rows_b[i]), 0);
    }
    fold_verifier_free(&verifier);
    return verifier.failed ? FOLD_NO_MEMORY : FOLD_OK;
}

fold_status fold_similarities(const fold_batch *a, const int64_t *rows_a, const fold_batch *b,
                              const int64_t *rows_b, size_t count, size_t threads, double *out) {
    for (size_t i = 0; i < count; i++)
        if (rows_a[i] >= (int64_t)a->count || rows_b[i] >= (int64_t)b->count)
            return FOLD_BAD_ARGUMENT;
    pairs job = {a, b, rows_a, rows_b, count, out};
    return fold_parallel(threads, (count + PAIRS_A_TASK - 1) / PAIRS_A_TASK, compare_pairs, &job);
}

enum { PROOFS_A_TASK = 128 };

static fold_status prove_pairs(void *context, size_t task, size_t worker) {
    (void)worker;
    const fold_proof *proof = context;
    const uint64_t *pairs = proof->pairs;
    fold_verifier verifier = {0};
    /* A task takes the rows whose first pair is among its own. */
    size_t at = task * PROOFS_A_TASK;
    while (at && at < proof->count && pairs[at] >> 32 == pairs[at - 1] >> 32) at++;
    while (at < (task + 1) * PROOFS_A_TASK && at < proof->count) {
        size_t row = pairs[at] >> 32;
        fold_verifier_begin(&verifier, fold_row_set(proof->batch, row));
        for (bool done = false; at < proof->count && pairs[at] >> 32 == row; at++) {
            if (done) continue;
            size_t place = 0;
            for (size_t span = proof->node_count; span > 1; span -= span / 2)
                place += proof->nodes[place + span / 2] <= (uint32_t)pairs[at] ? span / 2 : 0;
            double similarity = fold_verify(&verifier, proof->sets[place], proof->threshold);
            if (similarity < proof->threshold) continue;
            proof->similarities[at] = similarity;
            done = proof->first_only;
        }
    }
    fold_verifier_free(&verifier);
    return verifier.failed ? FOLD_NO_MEMORY : FOLD_OK;
}

fold_status fold_prove(const fold_proof *proof, size_t threads) {
    size_t tasks = (proof->count + PROOFS_A_TASK - 1) / PROOFS_A_TASK;
    return fold_parallel(threads, tasks, prove_pairs, (void *)proof);
}
