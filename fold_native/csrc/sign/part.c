#define _POSIX_C_SOURCE 200809L
#include "sign/part.h"

#include <errno.h>
#include <unistd.h>

/* Linux caches a write in pages as large as the write, and huge ones can be slow to get. */
enum { MOST_WRITTEN = 256 << 10, ROWS_A_ROUND = 512 };

typedef struct {
    fold_tokens tokens;
    fold_shingle_sets sets;
    size_t rows;
    uint32_t lanes[ROWS_A_ROUND * FOLD_LANES];
    uint64_t sizes[ROWS_A_ROUND], fingerprints[ROWS_A_ROUND];
} unwritten;

static void put(fold_part *part, int file, const void *items, size_t size, uint64_t at) {
    for (const uint8_t *next = items; size && !part->error;) {
        ssize_t done = pwrite(file, next, size < MOST_WRITTEN ? size : MOST_WRITTEN, (off_t)at);
        if (done >= 0) next += done, at += (uint64_t)done, size -= (size_t)done;
        else if (errno != EINTR) part->error = errno;
    }
}

static void put_rows(fold_part *part, unwritten *held) {
    put(part, part->lanes, held->lanes, 4 * FOLD_LANES * held->rows, 4 * FOLD_LANES * part->row);
    put(part, part->sizes, held->sizes, 8 * held->rows, 8 * part->row);
    put(part, part->fingerprints, held->fingerprints, 8 * held->rows, 8 * part->row);
    part->row += held->rows;
    held->rows = 0;
}

static void put_shingles(fold_part *part, fold_shingle_sets *sets) {
    put(part, part->shingles, sets->shingles.data, 8 * sets->count, 8 * part->written);
    part->written += sets->count;
    sets->count = 0;
}

fold_status fold_part_sign(fold_part *part, const fold_kernels *kernels, fold_shingling shingling,
                           const fold_span *documents, const uint64_t *twin_keys, size_t count) {
    unwritten *held = calloc(1, sizeof *held);
    if (!held) return FOLD_NO_MEMORY;
    fold_shingle_sets *sets = &held->sets;
    fold_status status = FOLD_OK;
    for (size_t i = 0; i < count && !status && !part->error; i++) {
        size_t first = sets->count;
        uint64_t sum = sets->sum;
        status = fold_sign_one(sets, &held->tokens, kernels, shingling, documents[i],
                               twin_keys ? twin_keys[i] : 0, held->lanes + held->rows * FOLD_LANES);
        held->sizes[held->rows] = sets->count - first;
        held->fingerprints[held->rows++] = sets->sum - sum;
        if (held->rows == ROWS_A_ROUND || i + 1 == count) put_rows(part, held);
        if (8 * sets->count >= MOST_WRITTEN || i + 1 == count) put_shingles(part, sets);
    }
    fold_tokens_release(&held->tokens);
    fold_shingle_sets_release(sets);
    free(held);
    return part->error ? FOLD_BAD_ARGUMENT : status;
}
