#include "bands/survey.h"

#include <string.h>

#include "system/pool.h"

enum { ROWS_A_TASK = 1024, AHEAD = 16, LEAST_SHARED = 32 };
enum { RANGES = 256, LEAST_BY_DIGITS = 64 };

typedef struct {
    fold_survey *survey;
    const fold_bands *table;
    fold_list *spaces; /* a worker */
} surveying;

/* An odd number of cache lines, or one row's keys would all compete for one set of the cache. */
static size_t stride_for(size_t rows) { return 8 * ((rows + 7) / 8 | 1); }

size_t fold_survey_words(const fold_bands *table, size_t rows) {
    return fold_keyed_parts(table) * stride_for(rows);
}

/* First the key of each row, in 32 bits. In the end the lonely ones, as key << 32 | row. */
static void *place_of(const fold_survey *survey, size_t part) {
    return survey->entries + part * stride_for(survey->count);
}

static fold_status make_keys(void *context, size_t task, size_t worker) {
    (void)worker;
    const surveying *job = context;
    const fold_survey *survey = job->survey;
    size_t bands = job->table->bands, stride = 2 * stride_for(survey->count);
    uint32_t *all = place_of(survey, 0), keys[1 + FOLD_MOST_BANDS] = {0};
    for (size_t i = task * ROWS_A_TASK; i < (task + 1) * ROWS_A_TASK && i < survey->count; i++) {
        survey->shared[i] = survey->wanted[i] && survey->held ? survey->held[i] : 0;
        if (survey->wanted[i])
            fold_row_keys(survey->batch, survey->first + i, bands, job->table->width, keys);
        for (size_t part = 0; part <= bands; part++) all[part * stride + i] = keys[part];
    }
    return FOLD_OK;
}

static inline size_t byte_of(uint64_t entry, size_t byte) { return entry >> (32 + 8 * byte) & 0xFF; }

static void counts_to_starts(uint32_t *counts) {
    for (uint32_t *count = counts, sum = 0; count < counts + RANGES; count++)
        sum += *count, *count = sum - *count;
}

static inline bool is_asked(const fold_survey *survey, size_t row, size_t part) {
    return survey->wanted[row] & !(survey->held && survey->held[row] >> part & 1);
}

/* Groups the part's entries by the top byte of their keys, and writes where each range ends. */
static void split_keys(const fold_survey survey, size_t part, uint64_t *out, uint32_t *ends) {
    const uint32_t *keys = place_of(&survey, part);
    memset(ends, 0, RANGES * sizeof *ends);
    for (size_t row = 0; row < survey.count; row++)
        ends[keys[row] >> 24] += is_asked(&survey, row, part);
    counts_to_starts(ends);
    for (size_t row = 0; row < survey.count; row++)
        if (is_asked(&survey, row, part)) {
            uint64_t *place = out + ends[keys[row] >> 24]++;
            *place = (uint64_t)keys[row] << 32 | row;
            __builtin_prefetch(place + 8, 1);
        }
}

/* One range fits the cache. Its entries go from `from`, which is overwritten, to `to`. */
static void sort_range(uint64_t *from, uint64_t *to, size_t count) {
    if (count < LEAST_BY_DIGITS) {
        fold_list_sort(&(fold_list){memcpy(to, from, count * sizeof *to), count, count});
        return;
    }
    uint32_t starts[3][RANGES] = {0};
    for (size_t i = 0; i < count; i++)
        for (size_t byte = 0; byte < 3; byte++) starts[byte][byte_of(from[i], byte)]++;
    for (size_t byte = 0; byte < 3; byte++) counts_to_starts(starts[byte]);
    for (size_t i = 0; i < count; i++) to[starts[0][byte_of(from[i], 0)]++] = from[i];
    for (size_t i = 0; i < count; i++) from[starts[1][byte_of(to[i], 1)]++] = to[i];
    for (size_t i = 0; i < count; i++) to[starts[2][byte_of(from[i], 2)]++] = from[i];
}

static void mark_live(const fold_live_part *live, const uint64_t *entries, size_t count,
                      uint8_t *held) {
    for (size_t i = 0; live->count && i < count; i++) {
        if (i + AHEAD < count) fold_live_prefetch(live, (uint32_t)(entries[i + AHEAD] >> 32));
        uint32_t key = (uint32_t)(entries[i] >> 32);
        held[i] |= fold_live_holds(fold_live_seek(live, key), key);
    }
}

static fold_status survey_part(void *context, size_t part, size_t worker) {
    const surveying *job = context;
    fold_survey *survey = job->survey;
    fold_list *space = &job->spaces[worker];
    if (!fold_list_reserve(space, survey->count + survey->count / 8 + 1)) return FOLD_NO_MEMORY;
    uint32_t ends[RANGES];
    uint64_t *entries = space->items, *lonely = place_of(survey, part);
    split_keys(*survey, part, entries, ends);
    size_t count = ends[RANGES - 1];
    uint8_t *held = memset(entries + survey->count, 0, count);
    /* For the lookups alone, the ranges are order enough. */
    if (survey->mutual) {
        for (size_t range = 0, start = 0; range < RANGES; start = ends[range++])
            if (start < ends[range]) sort_range(entries + start, lonely + start, ends[range] - start);
        entries = lonely;
        for (size_t i = 1; i < count; i++)
            if (entries[i] >> 32 == entries[i - 1] >> 32) held[i - 1] = held[i] = true;
    }
    mark_live(&job->table->live[part], entries, count, held);
    const fold_stored_part *stored = &job->table->stored[part];
    for (size_t i = stored->count; i-- && stored->runs[i].stop > survey->since;) {
        fold_status status = fold_run_mark(&stored->runs[i], entries, count, held);
        if (status) return status;
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t *shared = &survey->shared[(uint32_t)entries[i]];
        if (held[i]) __atomic_fetch_or(shared, (uint64_t)1 << part, __ATOMIC_RELAXED);
        else entries[kept++] = entries[i];
    }
    survey->lonely[part] = survey->mutual ? kept : 0;
    return FOLD_OK;
}

static size_t threads_for(const fold_survey *survey, size_t parts, size_t threads) {
    return survey->count < LEAST_SHARED || !threads ? 1 : threads < parts ? threads : parts;
}

fold_status fold_survey_run(fold_survey *survey, const fold_bands *table, size_t threads) {
    size_t parts = fold_keyed_parts(table), workers = threads_for(survey, parts, threads);
    if (survey->count > UINT32_MAX) return FOLD_BAD_ARGUMENT;
    if (!parts || !survey->count) return FOLD_OK;
    surveying job = {survey, table, calloc(workers, sizeof *job.spaces)};
    if (!job.spaces) return FOLD_NO_MEMORY;
    size_t tasks = (survey->count + ROWS_A_TASK - 1) / ROWS_A_TASK;
    fold_status status = fold_parallel(threads, tasks, make_keys, &job);
    if (!status) status = fold_parallel(workers, parts, survey_part, &job);
    for (size_t i = 0; i < workers; i++) fold_list_free(&job.spaces[i]);
    free(job.spaces);
    return status;
}

size_t fold_survey_list(const fold_survey *survey, const uint32_t *nodes, size_t part, uint64_t *out) {
    const uint64_t *lonely = place_of(survey, part);
    size_t count = 0;
    for (size_t i = 0, stop = survey->lonely[part]; i < stop; i++) {
        if (i + AHEAD < stop) __builtin_prefetch(nodes + (uint32_t)lonely[i + AHEAD]);
        uint32_t node = nodes[(uint32_t)lonely[i]];
        out[count] = lonely[i] >> 32 << 32 | (node - 1);
        count += node != 0;
    }
    return count;
}

typedef struct {
    const fold_survey *survey;
    const uint32_t *nodes;
    fold_bands *table;
} adding;

static fold_status add_part(void *context, size_t part, size_t worker) {
    (void)worker;
    const adding *job = context;
    const uint64_t *lonely = place_of(job->survey, part);
    /* A copy, since the parts' counts share cache lines. */
    fold_live_part live = job->table->live[part];
    for (size_t i = 0, stop = job->survey->lonely[part]; i < stop; i++) {
        if (i + AHEAD < stop) fold_live_prefetch(&live, (uint32_t)(lonely[i + AHEAD] >> 32));
        uint32_t node = job->nodes[(uint32_t)lonely[i]];
        if (node) fold_live_add(&live, (uint32_t)(lonely[i] >> 32), node - 1);
    }
    job->table->live[part].count = live.count;
    return FOLD_OK;
}

void fold_survey_add(const fold_survey *survey, const uint32_t *nodes, fold_bands *table,
                     size_t threads) {
    adding job = {survey, nodes, table};
    size_t parts = fold_keyed_parts(table);
    if (fold_parallel(threads_for(survey, parts, threads), parts, add_part, &job) == FOLD_OK) return;
    for (size_t part = 0; part < parts; part++) add_part(&job, part, 0);
}
