/* Tokens to sets of 64-bit shingle hashes, which belong to the stored format. */
#ifndef FOLD_SHINGLE_H
#define FOLD_SHINGLE_H

#include "text/text.h"

/* Sets of shingles, end to end. All zeros is ready for use. */
typedef struct {
    fold_scratch shingles; /* of uint64_t */
    size_t count;
    uint64_t sum;       /* of every shingle so far, wrapping */
    fold_scratch slots; /* of uint32_t: the hash table that finds repeats within one set */
    uint32_t ticket;    /* no slot is above it, so the table need not be cleared between sets */
    uint64_t key;       /* unforeseeable, so that no text can be written to crowd the table */
} fold_shingle_sets;

/* Appends the distinct shingles of `width` tokens, in order of first appearance, and writes
   their FOLD_LANES lanes. `twin_key` is added to each, so texts with different keys share none. */
fold_status fold_shingle_tokens(fold_shingle_sets *sets, const fold_kernels *kernels,
                                const fold_tokens *tokens, size_t width, uint64_t twin_key,
                                uint32_t *lanes);

/* The same for shingles made earlier. FOLD_BAD_ARGUMENT if one is 0. */
fold_status fold_shingle_copy(fold_shingle_sets *sets, const fold_kernels *kernels,
                              const void *shingles, size_t count, uint32_t *lanes);

/* Leaves it ready for use. */
void fold_shingle_sets_release(fold_shingle_sets *sets);

#endif
