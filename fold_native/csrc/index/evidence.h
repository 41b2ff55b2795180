/* Exact Jaccard similarity between one set of shingles and any number of others. */
#ifndef FOLD_EVIDENCE_H
#define FOLD_EVIDENCE_H

#include "system/list.h"

/* cffi: begin */
/* The similarity of row rows_a[i] of `a` and row rows_b[i] of `b`; 0 where either is -1. */
fold_status fold_similarities(const fold_batch *a, const int64_t *rows_a, const fold_batch *b,
                              const int64_t *rows_b, size_t count, size_t threads, double *out);

typedef struct {
    const uint64_t *shingles;
    size_t size;
} fold_set;

/* Rows to be compared with nodes whose shingles are at hand. */
typedef struct {
    const fold_batch *batch;
    const uint64_t *pairs; /* row << 32 | node, with each row's side by side */
    size_t count;
    const uint32_t *nodes; /* ascending: all that the pairs name */
    const fold_set *sets;  /* theirs */
    size_t node_count;
    double threshold;
    bool first_only;      /* whether a row's pairs after its first twin are passed over */
    double *similarities; /* a pair; left as it is unless they are twins */
} fold_proof;

fold_status fold_prove(const fold_proof *proof, size_t threads);
/* cffi: end */

static inline fold_set fold_row_set(const fold_batch *batch, size_t row) {
    return (fold_set){fold_row_shingles(batch, row), batch->offsets[row + 1] - batch->offsets[row]};
}

/* All zeros is a fresh one. Most documents are never compared, and most comparisons end at the
   filter, so the filter and the table are each built when first needed. */
typedef struct {
    fold_set mine;
    fold_list filter, table;
    bool failed; /* ran out of memory */
} fold_verifier;

static inline void fold_verifier_begin(fold_verifier *verifier, fold_set mine) {
    verifier->mine = mine;
    verifier->filter.count = verifier->table.count = 0;
}

/* Whether sets of these sizes can reach the threshold at all. */
static inline bool fold_sizes_allow(size_t a, size_t b, double threshold) {
    return (a < b ? (double)a / (double)b : (double)b / (double)a) >= threshold;
}

/* The exact similarity if it is at least `threshold`, and otherwise 0. */
double fold_verify(fold_verifier *verifier, fold_set theirs, double threshold);
void fold_verifier_free(fold_verifier *verifier);

#endif
