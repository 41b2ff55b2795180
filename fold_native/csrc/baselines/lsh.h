/* The two classic uses of 14 bands of 8 lanes: DPK's regrouping and Milvus's MINHASH_LSH. */
#ifndef FOLD_BASELINE_LSH_H
#define FOLD_BASELINE_LSH_H

#include "kernels/kernels.h"

/* cffi: begin */
#define FOLD_LSH_BANDS 14

/* `lanes` holds `admitted` signatures and then `count` new ones. Groups them all by each band.
   In a group, a new one falls to an earlier one that stands there, if `least` lanes agree.
   `fallen` starts as zeros, and has a run of `count` for each band. */
fold_status fold_lsh_regroup(const fold_kernels *kernels, const uint32_t *lanes, size_t admitted,
                             size_t count, uint32_t least, bool *fallen, size_t threads);

typedef struct {
    uint32_t key, next;
} fold_lsh_link;

/* Each array starts as zeros, and has a run for each band. `capacity` is a multiple of 4. */
typedef struct {
    const uint32_t *lanes;
    size_t capacity;
    uint64_t *bloom;      /* capacity / 4 words */
    uint32_t *last;       /* capacity slots: 1 + the newest row of a ring, or 0 */
    fold_lsh_link *links; /* capacity rows; the newest of a ring leads to its oldest */
} fold_lsh_table;

fold_status fold_lsh_insert(const fold_lsh_table *table, size_t start, size_t stop, size_t threads);

/* Collects the first `top` distinct candidates, band by band and oldest first, and says whether
   `least` lanes of any of them agree with the query. */
fold_status fold_lsh_search(const fold_kernels *kernels, const fold_lsh_table *table,
                            const uint32_t *queries, size_t count, size_t top, uint32_t least,
                            bool *found, size_t threads);
/* cffi: end */

#endif
