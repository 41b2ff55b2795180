#include "shingle.h"

#include <string.h>
#include <time.h>

#include "hash.h"

/* Hashing a slice at a time asks for little more memory than the tokens need. */
enum { SLICE = 1 << 14, MOST_TOKENS_A_SLICE = (SLICE + FOLD_TEXT_BLOCK) / 2 + 1 };

/* A sparse table rarely probes twice, but a large one is better off dense and prefetched. */
enum { SPARSE = 32, DENSE = 2, MOST_SPARSE_SLOTS = 1 << 16, PREFETCH = FOLD_SPARE_HASHES };

/* Returns the place after the finished sets, with room for `count` more shingles. */
static uint64_t *reserve(fold_shingle_sets *sets, size_t count) {
    uint64_t *all = fold_scratch_reserve(&sets->shingles, sets->count + count + PREFETCH, 8);
    return all ? all + sets->count : NULL;
}

/* Returns `size` slots or more, in which the next `count` tickets are unused. */
static uint32_t *prepare_slots(fold_shingle_sets *sets, size_t size, size_t count) {
    if (size * sizeof(uint32_t) > sets->slots.capacity || count > UINT32_MAX - sets->ticket) {
        free(sets->slots.data);
        void *slots = calloc(size, sizeof(uint32_t));
        sets->slots = (fold_scratch){slots, slots ? size * sizeof(uint32_t) : 0};
        sets->ticket = 0;
        struct timespec now = {0};
        timespec_get(&now, TIME_UTC);
        sets->key = fold_mix((uintptr_t)slots + fold_mix((uint64_t)now.tv_nsec)) | 1;
    }
    return sets->slots.data;
}

/* Makes a set of the `count` shingles that follow the finished sets. */
static fold_status keep_distinct(fold_shingle_sets *sets, size_t count) {
    if (count > UINT32_MAX) return FOLD_NO_MEMORY;
    size_t size = 1024;
    while (size < count * (size < MOST_SPARSE_SLOTS ? SPARSE : DENSE)) size *= 2;
    uint32_t *slots = prepare_slots(sets, size, count);
    if (!slots) return FOLD_NO_MEMORY;
    uint64_t *shingles = (uint64_t *)sets->shingles.data + sets->count;
    bool large = size > MOST_SPARSE_SLOTS;
    if (large) memset(shingles + count, 0, PREFETCH * sizeof *shingles);
    uint64_t key = sets->key, sum = 0;
    int shift = 64 - __builtin_ctzll(size);
    /* The shingle kept at position p is entered as `ticket + 1 + p`. */
    uint32_t ticket = sets->ticket;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (large) __builtin_prefetch(&slots[shingles[i + PREFETCH] * key >> shift]);
        uint64_t shingle = shingles[i];
        size_t slot = shingle * key >> shift;
        if (__builtin_expect(slots[slot] > ticket, 0)) {
            while (slots[slot] > ticket && shingles[slots[slot] - ticket - 1] != shingle)
                slot = (slot + 1) & (size - 1);
            if (slots[slot] > ticket) continue;
        }
        shingles[kept++] = shingle;
        slots[slot] = ticket + (uint32_t)kept;
        sum += shingle;
    }
    sets->ticket += (uint32_t)kept;
    sets->count += kept;
    sets->sum += sum;
    return FOLD_OK;
}

fold_status fold_shingle_tokens(fold_shingle_sets *sets, const fold_kernels *kernels,
                                const fold_tokens *tokens, size_t width) {
    const uint8_t *at = tokens->spaced.data, *end = at + tokens->size;
    uint64_t *hashes = NULL;
    size_t count = 0;
    while (at < end) {
        hashes = reserve(sets, count + MOST_TOKENS_A_SLICE);
        if (!hashes) return FOLD_NO_MEMORY;
        count += kernels->hash_tokens(&at, end - at > SLICE ? at + SLICE : end, hashes + count);
    }
    if (!count) return FOLD_OK;
    if (count < width) width = count;
    kernels->roll(hashes, count, width);
    return keep_distinct(sets, count - width + 1);
}

fold_status fold_shingle_copy(fold_shingle_sets *sets, const void *shingles, size_t count) {
    if (!count) return FOLD_OK;
    uint64_t *copy = reserve(sets, count);
    if (!copy) return FOLD_NO_MEMORY;
    memcpy(copy, shingles, count * sizeof *copy);
    for (size_t i = 0; i < count; i++)
        if (!copy[i]) return FOLD_BAD_ARGUMENT;
    return keep_distinct(sets, count);
}

void fold_shingle_sets_release(fold_shingle_sets *sets) {
    free(sets->shingles.data);
    free(sets->slots.data);
    *sets = (fold_shingle_sets){0};
}
