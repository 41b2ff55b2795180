#include "baselines/ranks.h"

#include <stdlib.h>

#include "system/hash.h"
#include "system/pool.h"

enum { AHEAD = 16, SETS_A_TASK = 64, SHORT_SET = 48 };

static size_t home(const fold_dictionary *dictionary, uint64_t shingle) {
    return (size_t)(((__uint128_t)(shingle * FOLD_GOLDEN) * dictionary->slots) >> 64);
}

static uint64_t shingle_in(const fold_entry *entry) {
    return (uint64_t)entry->high << 32 | entry->low;
}

static fold_entry *find(const fold_dictionary *dictionary, uint64_t shingle) {
    for (size_t slot = home(dictionary, shingle);; slot = (slot + 1) & (dictionary->slots - 1)) {
        uint64_t held = shingle_in(&dictionary->entries[slot]);
        if (!held || held == shingle) return &dictionary->entries[slot];
    }
}

void fold_dictionary_number(fold_dictionary *dictionary, const uint64_t *shingles, size_t count,
                            uint32_t *numbers, size_t first_new, uint16_t *counts) {
    for (size_t i = 0; i < count; i++) {
        if (i + AHEAD < count)
            __builtin_prefetch(&dictionary->entries[home(dictionary, shingles[i + AHEAD])]);
        uint64_t shingle = shingles[i];
        fold_entry *entry = find(dictionary, shingle);
        if (!shingle_in(entry))
            *entry = (fold_entry){(uint32_t)shingle, (uint32_t)(shingle >> 32),
                                  (uint32_t)dictionary->size++};
        numbers[i] = entry->number;
        if (entry->number >= first_new && counts[entry->number - first_new] < UINT16_MAX)
            counts[entry->number - first_new]++;
    }
}

void fold_dictionary_move(const fold_dictionary *from, fold_dictionary *to) {
    for (size_t slot = 0; slot < from->slots; slot++) {
        uint64_t shingle = shingle_in(&from->entries[slot]);
        if (shingle) *find(to, shingle) = from->entries[slot];
    }
    to->size = from->size;
}

static void sort_short(uint32_t *values, size_t count) {
    for (size_t i = 1; i < count; i++) {
        uint32_t value = values[i];
        size_t at = i;
        for (; at && values[at - 1] < value; at--) values[at] = values[at - 1];
        values[at] = value;
    }
}

/* Four passes, so the values end where they began. */
static void sort_long(uint32_t *values, uint32_t *spare, size_t count) {
    for (unsigned shift = 0; shift < 32; shift += 8) {
        size_t starts[257] = {0};
        for (size_t i = 0; i < count; i++) starts[(~values[i] >> shift & 255) + 1]++;
        for (size_t digit = 1; digit < 256; digit++) starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++) spare[starts[~values[i] >> shift & 255]++] = values[i];
        uint32_t *sorted = spare;
        spare = values;
        values = sorted;
    }
}

typedef struct {
    uint32_t *numbers;
    const uint64_t *offsets;
    size_t count;
    const uint32_t *rank_of;
} ranking;

static fold_status rank_some(void *context, size_t task, size_t worker) {
    (void)worker;
    const ranking *job = context;
    for (size_t set = task * SETS_A_TASK; set < job->count && set / SETS_A_TASK == task; set++) {
        uint32_t *values = job->numbers + job->offsets[set];
        size_t size = job->offsets[set + 1] - job->offsets[set];
        for (size_t i = 0; i < size; i++) values[i] = job->rank_of[values[i]];
        if (size <= SHORT_SET) {
            sort_short(values, size);
            continue;
        }
        uint32_t *spare = malloc(size * sizeof *spare);
        if (!spare) return FOLD_NO_MEMORY;
        sort_long(values, spare, size);
        free(spare);
    }
    return FOLD_OK;
}

fold_status fold_rank_sets(uint32_t *numbers, const uint64_t *offsets, size_t count,
                           const uint32_t *rank_of, size_t threads) {
    ranking job = {numbers, offsets, count, rank_of};
    return fold_parallel(threads, (count + SETS_A_TASK - 1) / SETS_A_TASK, rank_some, &job);
}
