/* The constants, status codes and batch layout that every part of the engine shares. */
#ifndef FOLD_H
#define FOLD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "fold-dedup's hashes and files are little-endian"
#endif

/* cffi: begin */
#define FOLD_LANES 112
#define FOLD_BITMAP_BITS 4096
#define FOLD_BITMAP_WORDS 64
#define FOLD_OUTLINE_WORDS 16

typedef enum {
    FOLD_OK = 0,
    FOLD_NO_MEMORY,
    FOLD_BAD_ARGUMENT,
    FOLD_CORRUPT,
} fold_status;

/* Signed documents, one a row. A row without shingles is blank, and its lanes mean nothing. */
typedef struct {
    size_t count;
    const uint32_t *lanes;        /* FOLD_LANES MinHashes a row */
    const uint64_t *offsets;      /* count + 1 positions in `shingles`; the first may be above 0 */
    const uint64_t *shingles;     /* distinct within a row, never 0, in no particular order */
    const uint64_t *fingerprints; /* the wrapping sum of each row's shingles */
    const uint64_t *sets;         /* or NULL. In place of `shingles`: the address of each row's */
} fold_batch;
/* cffi: end */

static inline const uint64_t *fold_row_shingles(const fold_batch *batch, size_t row) {
    if (batch->sets) return (const uint64_t *)(uintptr_t)batch->sets[row];
    return batch->shingles + batch->offsets[row];
}

#endif
