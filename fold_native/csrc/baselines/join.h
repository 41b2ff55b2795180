/* An exact set-similarity join by prefix, length and position filters (Xiao et al., PPJoin). */
#ifndef FOLD_BASELINE_JOIN_H
#define FOLD_BASELINE_JOIN_H

#include "system/fold.h"

/* cffi: begin */
/* Fewer than 2^32 sets of ranks below `distinct`, each sorted highest first. */
typedef struct {
    size_t count, distinct;
    const uint64_t *offsets;
    const uint32_t *ranks;
} fold_sets;

/* The posting lists. Each call takes the same sets, to which more may have been appended. */
typedef struct fold_join fold_join;

fold_join *fold_join_create(double threshold);
void fold_join_destroy(fold_join *join);

/* Sets must be added in ascending order. */
fold_status fold_join_add(fold_join *join, const fold_sets *sets, const int64_t *rows,
                          size_t count);

/* For each of `rows`, a twin among the added sets below its `before`, or -1. */
fold_status fold_join_probe(const fold_join *join, const fold_sets *sets, const int64_t *rows,
                            const int64_t *before, size_t count, int64_t *twins, size_t threads);

/* Takes `rows` in order, and adds each that has no twin among those that this call added. */
fold_status fold_join_admit(fold_join *join, const fold_sets *sets, const int64_t *rows,
                            size_t count, int64_t *twins);
/* cffi: end */

#endif
