/* Renumbers shingles so that every document lists them in one order, as a prefix filter needs. */
#ifndef FOLD_BASELINE_RANKS_H
#define FOLD_BASELINE_RANKS_H

#include "system/fold.h"

/* cffi: begin */
/* A shingle and its number. A slot of zeros is free, since no shingle is 0. */
typedef struct {
    uint32_t low, high, number;
} fold_entry;

/* `entries` has `slots` entries, a power of two. The caller keeps some of them free. */
typedef struct {
    fold_entry *entries;
    size_t slots, size;
} fold_dictionary;

/* Writes each shingle's number, giving a new one the next. Those from `first_new` on are counted,
   up to the most that a count can hold, in `counts[number - first_new]`. */
void fold_dictionary_number(fold_dictionary *dictionary, const uint64_t *shingles, size_t count,
                            uint32_t *numbers, size_t first_new, uint16_t *counts);
void fold_dictionary_move(const fold_dictionary *from, fold_dictionary *to);

/* Replaces each number by its rank, and sorts each of `count` sets, highest first. */
fold_status fold_rank_sets(uint32_t *numbers, const uint64_t *offsets, size_t count,
                           const uint32_t *rank_of, size_t threads);
/* cffi: end */

#endif
