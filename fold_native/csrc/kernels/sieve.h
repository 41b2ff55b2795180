/* Drops the repeats among one document's shingles, in place. The MinHash kernels do it as they
   go: it waits on memory and branches while they wait on the vector units, so the two overlap. */
#ifndef FOLD_SIEVE_H
#define FOLD_SIEVE_H

#include "system/fold.h"

enum { FOLD_SIEVE_AHEAD = 16 };

typedef struct {
    uint64_t *shingles; /* `count`, and FOLD_SIEVE_AHEAD more of any value */
    size_t count;
    uint32_t *slots; /* more than `count`; the shingle kept at p is entered as `ticket + 1 + p` */
    int shift;       /* 64 less the bits of a slot's number */
    uint32_t ticket; /* no slot is above it at the start */
    uint64_t key;    /* odd */
    size_t kept;
    uint64_t sum; /* of those kept, wrapping */
} fold_sieve;

/* To be called for each position in turn. If the shingle there is new, keeps it and says so. */
static inline bool fold_sieve_keep(fold_sieve *sieve, size_t position) {
    uint64_t *shingles = sieve->shingles, shingle = shingles[position];
    uint32_t *slots = sieve->slots, ticket = sieve->ticket;
    __builtin_prefetch(&slots[shingles[position + FOLD_SIEVE_AHEAD] * sieve->key >> sieve->shift]);
    size_t slot = shingle * sieve->key >> sieve->shift;
    while (__builtin_expect(slots[slot] > ticket, 0)) {
        if (shingles[slots[slot] - ticket - 1] == shingle) return false;
        slot = (slot + 1) & UINT64_MAX >> sieve->shift;
    }
    shingles[sieve->kept++] = shingle;
    slots[slot] = ticket + (uint32_t)sieve->kept;
    sieve->sum += shingle;
    return true;
}

#endif
