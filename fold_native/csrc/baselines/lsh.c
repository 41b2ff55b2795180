#include "baselines/lsh.h"

#include <stdlib.h>

#include "system/hash.h"
#include "system/pool.h"

enum { WIDTH = FOLD_LANES / FOLD_LSH_BANDS, ROWS_A_TASK = 256, MOST_TOP = 1024 };

static uint32_t key_of(const uint32_t *lanes, size_t band) {
    uint64_t state = 0;
    for (const uint32_t *lane = lanes + band * WIDTH; lane < lanes + (band + 1) * WIDTH; lane += 2)
        state = fold_absorb(state, (uint64_t)lane[1] << 32 | lane[0]);
    return (uint32_t)fold_mix(state);
}

typedef struct {
    const fold_kernels *kernels;
    const uint32_t *lanes;
    size_t admitted, count;
    uint32_t least;
    bool *fallen;
} regrouping;

static fold_status regroup_band(void *context, size_t band, size_t worker) {
    (void)worker;
    const regrouping *job = context;
    size_t total = job->admitted + job->count;
    /* Rows count from 1 here, so that 0 ends a chain. */
    uint32_t *newest = calloc(total, sizeof *newest);
    fold_lsh_link *links = malloc((total + 1) * sizeof *links);
    fold_status status = newest && links ? FOLD_OK : FOLD_NO_MEMORY;
    for (size_t row = 0; row < total && status == FOLD_OK; row++)
        links[row + 1].key = key_of(job->lanes + row * FOLD_LANES, band);
    for (size_t row = 0; row < total && status == FOLD_OK; row++) {
        const uint32_t *mine = job->lanes + row * FOLD_LANES;
        uint32_t key = links[row + 1].key, *slot = &newest[fold_scale(key, total)];
        size_t other = row < job->admitted ? 0 : *slot;
        while (other && (links[other].key != key ||
                         job->kernels->lanes_equal(mine, job->lanes + (other - 1) * FOLD_LANES) <
                             job->least))
            other = links[other].next;
        if (other) {
            job->fallen[band * job->count + row - job->admitted] = true;
        } else {
            links[row + 1].next = *slot;
            *slot = (uint32_t)row + 1;
        }
    }
    free(newest);
    free(links);
    return status;
}

fold_status fold_lsh_regroup(const fold_kernels *kernels, const uint32_t *lanes, size_t admitted,
                             size_t count, uint32_t least, bool *fallen, size_t threads) {
    regrouping job = {kernels, lanes, admitted, count, least, fallen};
    return count ? fold_parallel(threads, FOLD_LSH_BANDS, regroup_band, &job) : FOLD_OK;
}

/* Five bits in one word, at 16 bits a key or more: under Milvus's default of 1% false hits. */
static uint64_t bloom_bits(uint32_t key) {
    uint64_t bits = 0, choices = fold_mix(key);
    for (int i = 0; i < 5; i++, choices >>= 6) bits |= (uint64_t)1 << (choices & 63);
    return bits;
}

static size_t slot_of(const fold_lsh_table *table, size_t band, uint32_t key) {
    return band * table->capacity + fold_scale(key, table->capacity);
}

typedef struct {
    const fold_lsh_table *table;
    size_t start, stop;
} inserting;

static fold_status insert_band(void *context, size_t band, size_t worker) {
    (void)worker;
    const inserting *job = context;
    const fold_lsh_table *table = job->table;
    fold_lsh_link *links = table->links + band * table->capacity;
    for (size_t row = job->start; row < job->stop; row++)
        links[row] = (fold_lsh_link){key_of(table->lanes + row * FOLD_LANES, band), (uint32_t)row};
    for (size_t row = job->start; row < job->stop; row++) {
        size_t slot = slot_of(table, band, links[row].key);
        table->bloom[slot / 4] |= bloom_bits(links[row].key);
        if (table->last[slot]) {
            links[row].next = links[table->last[slot] - 1].next;
            links[table->last[slot] - 1].next = (uint32_t)row;
        }
        table->last[slot] = (uint32_t)row + 1;
    }
    return FOLD_OK;
}

fold_status fold_lsh_insert(const fold_lsh_table *table, size_t start, size_t stop,
                            size_t threads) {
    inserting job = {table, start, stop};
    return fold_parallel(threads, FOLD_LSH_BANDS, insert_band, &job);
}

typedef struct {
    const fold_kernels *kernels;
    const fold_lsh_table *table;
    const uint32_t *queries;
    size_t count, top;
    uint32_t least;
    bool *found;
} searching;

static bool search_one(const searching *job, const uint32_t *query) {
    const fold_lsh_table *table = job->table;
    uint32_t candidates[MOST_TOP];
    size_t held = 0;
    for (size_t band = 0; band < FOLD_LSH_BANDS && held < job->top; band++) {
        uint32_t key = key_of(query, band);
        size_t slot = slot_of(table, band, key);
        if (bloom_bits(key) & ~table->bloom[slot / 4] || !table->last[slot]) continue;
        const fold_lsh_link *links = table->links + band * table->capacity;
        uint32_t last = table->last[slot] - 1, row = last;
        do {
            row = links[row].next;
            if (links[row].key != key) continue;
            size_t at = 0;
            while (at < held && candidates[at] != row) at++;
            if (at < held) continue;
            candidates[held++] = row;
            const uint32_t *theirs = table->lanes + (size_t)row * FOLD_LANES;
            if (job->kernels->lanes_equal(query, theirs) >= job->least) return true;
        } while (row != last && held < job->top);
    }
    return false;
}

static fold_status search_some(void *context, size_t task, size_t worker) {
    (void)worker;
    const searching *job = context;
    for (size_t row = task * ROWS_A_TASK; row < job->count && row / ROWS_A_TASK == task; row++)
        job->found[row] = search_one(job, job->queries + row * FOLD_LANES);
    return FOLD_OK;
}

fold_status fold_lsh_search(const fold_kernels *kernels, const fold_lsh_table *table,
                            const uint32_t *queries, size_t count, size_t top, uint32_t least,
                            bool *found, size_t threads) {
    if (top > MOST_TOP) return FOLD_BAD_ARGUMENT;
    searching job = {kernels, table, queries, count, top, least, found};
    return fold_parallel(threads, (count + ROWS_A_TASK - 1) / ROWS_A_TASK, search_some, &job);
}
