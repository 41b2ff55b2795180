#include "bands/survey.h"

enum { ROWS_A_TASK = 256, AHEAD = 16, SLOTS_A_ROW = 8 };

static size_t band_parts(const fold_survey *survey) {
    return survey->table->parts ? 1 + survey->table->bands : 0;
}

fold_status fold_survey_allocate(fold_survey *survey) {
    /* An odd number of cache lines, or one row's keys would all compete for one set of the cache. */
    survey->stride = 64 * (survey->count / 64 | 1) + 128;
    size_t places = band_parts(survey) * survey->stride + 1;
    survey->scopes = calloc(survey->stride, 1);
    survey->nodes = calloc(survey->stride, sizeof *survey->nodes);
    survey->keys = malloc(places * sizeof *survey->keys);
    survey->shared = calloc(places, 1);
    return survey->scopes && survey->nodes && survey->keys && survey->shared ? FOLD_OK
                                                                             : FOLD_NO_MEMORY;
}

void fold_survey_free(fold_survey *survey) {
    free(survey->scopes);
    free(survey->nodes);
    free(survey->keys);
    free(survey->shared);
}

static fold_status make_keys(void *context, size_t task, size_t worker) {
    (void)worker;
    const fold_survey *survey = context;
    const fold_bands *table = survey->table;
    for (size_t i = task * ROWS_A_TASK; i < (task + 1) * ROWS_A_TASK && i < survey->count; i++) {
        if (!survey->scopes[i]) continue;
        uint32_t keys[1 + FOLD_MOST_BANDS];
        fold_row_keys(survey->batch, survey->first + i, table->bands, table->width, keys);
        for (size_t part = 0; part <= table->bands; part++)
            survey->keys[part * survey->stride + i] = keys[part];
    }
    return FOLD_OK;
}

/* Marks the rows that have the same key. A slot holds the first such row + 1. */
static fold_status meet(const uint32_t *keys, uint8_t *shared, const uint32_t *rows, size_t count) {
    size_t size = SLOTS_A_ROW * count + 1;
    uint16_t *slots = calloc(size, sizeof *slots);
    if (!slots) return FOLD_NO_MEMORY;
    for (size_t i = 0; i < count; i++) {
        size_t row = rows[i], at = fold_scale(keys[row], size);
        while (slots[at] && keys[slots[at] - 1] != keys[row]) at = at + 1 < size ? at + 1 : 0;
        if (slots[at]) shared[slots[at] - 1] = shared[row] = true;
        else slots[at] = (uint16_t)(row + 1);
    }
    free(slots);
    return FOLD_OK;
}

static void meet_live(const fold_live_part *live, const uint32_t *keys, uint8_t *shared,
                      const uint32_t *rows, size_t count) {
    for (size_t i = 0; live->count && i < count; i++) {
        if (i + AHEAD < count) fold_live_prefetch(live, keys[rows[i + AHEAD]]);
        shared[rows[i]] |= fold_live_holds(fold_live_seek(live, keys[rows[i]]), keys[rows[i]]);
    }
}

/* Lists the rows of at most this scope whose key is lonely so far. */
static size_t list_lonely(const fold_survey *survey, const uint8_t *shared, fold_scope scope,
                          uint32_t *rows) {
    size_t count = 0;
    for (size_t i = 0; i < survey->count; i++) {
        rows[count] = (uint32_t)i;
        count += (survey->scopes[i] != FOLD_LEFT_OUT) & (survey->scopes[i] <= scope) & !shared[i];
    }
    return count;
}

static fold_status survey_part(void *context, size_t part, size_t worker) {
    (void)worker;
    const fold_survey *survey = context;
    const fold_bands *table = survey->table;
    const uint32_t *keys = survey->keys + part * survey->stride;
    uint8_t *shared = survey->shared + part * survey->stride;
    uint32_t *rows = malloc(survey->stride * sizeof *rows);
    if (!rows) return FOLD_NO_MEMORY;
    size_t count = list_lonely(survey, shared, FOLD_IN_NEW_RUNS, rows);
    fold_status status = survey->mutual ? meet(keys, shared, rows, count) : FOLD_OK;
    meet_live(&table->live[part], keys, shared, rows, count);
    for (size_t i = 0; i < table->stored[part].count && !status; i++) {
        const fold_run *run = &table->stored[part].runs[i];
        fold_scope scope = run->stop > survey->searched ? FOLD_IN_NEW_RUNS : FOLD_IN_ALL_RUNS;
        count = list_lonely(survey, shared, scope, rows);
        status = fold_run_mark(run, keys, rows, count, shared);
    }
    free(rows);
    return status;
}

fold_status fold_survey_run(fold_survey *survey, fold_pool *pool) {
    if (!band_parts(survey)) return FOLD_OK;
    fold_pool_run(pool, (survey->count + ROWS_A_TASK - 1) / ROWS_A_TASK, make_keys, survey);
    return fold_pool_run(pool, band_parts(survey), survey_part, survey);
}

uint64_t fold_survey_keys(const fold_survey *survey, size_t row, uint32_t *keys) {
    uint64_t parts = 0;
    size_t place = row - survey->first;
    for (size_t part = 0; part < band_parts(survey); part++)
        parts |= (uint64_t)survey->shared[part * survey->stride + place] << part;
    for (uint64_t left = parts; left; left &= left - 1) {
        size_t part = (size_t)__builtin_ctzll(left);
        keys[part] = survey->keys[part * survey->stride + place];
    }
    return parts;
}

static fold_status add_part(void *context, size_t part, size_t worker) {
    (void)worker;
    const fold_survey *survey = context;
    const uint32_t *keys = survey->keys + part * survey->stride, *nodes = survey->nodes;
    const uint8_t *shared = survey->shared + part * survey->stride;
    /* A copy, since the parts' counts share cache lines. */
    fold_live_part live = survey->table->live[part];
    for (size_t i = 0; i < survey->count; i++) {
        if (nodes[i + AHEAD]) fold_live_prefetch(&live, keys[i + AHEAD]);
        if (nodes[i] && !shared[i]) fold_live_add(&live, keys[i], nodes[i] - 1);
    }
    survey->table->live[part].count = live.count;
    return FOLD_OK;
}

fold_status fold_survey_add_lonely(const fold_survey *survey, fold_pool *pool) {
    return fold_pool_run(pool, band_parts(survey), add_part, (void *)survey);
}
