#define _GNU_SOURCE
#include "system/mapping.h"

#include <errno.h>
#include <sys/mman.h>

#include "system/pool.h"

enum { PIECE = 1 << 20 };

typedef struct {
    uint8_t *start;
    size_t size;
} range;

uint8_t *fold_map(int descriptor, size_t size, bool writable) {
    void *start = mmap(NULL, size, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED, descriptor, 0);
    return start == MAP_FAILED ? NULL : start;
}

void fold_unmap(uint8_t *start, size_t size) { munmap(start, size); }

void fold_advise(uint8_t *start, size_t size, int advice) { madvise(start, size, advice); }

static fold_status populate_piece(void *context, size_t task, size_t worker) {
    (void)context, (void)task, (void)worker;
#ifdef MADV_POPULATE_WRITE
    const range *job = context;
    size_t left = job->size - task * PIECE;
    /* If this fails, the pages come one fault at a time. */
    madvise(job->start + task * PIECE, left < PIECE ? left : PIECE, MADV_POPULATE_WRITE);
#endif
    return FOLD_OK;
}

fold_status fold_populate(uint8_t *start, size_t size, size_t threads) {
    range job = {start, size};
    return fold_parallel(threads, (size + PIECE - 1) / PIECE, populate_piece, &job);
}

int fold_sync_mapped(void *start, size_t size) { return msync(start, size, MS_SYNC) ? errno : 0; }
