#include "sign/shingle.h"

#include <string.h>
#include <time.h>

#include "system/hash.h"

/* Hashing a slice at a time asks for little more memory than the tokens need. */
enum { SLICE = 1 << 14, MOST_TOKENS_A_SLICE = (SLICE + FOLD_TEXT_BLOCK) / 2 + 1 };

/* Slots for each shingle: a sparse table rarely probes twice, but must fit the cache. */
enum { SPARSE = 32, DENSE = 2, MOST_SPARSE_SLOTS = 1 << 16 };

/* Returns the place after the finished sets, with room for `count` more shingles. */
static uint64_t *reserve(fold_shingle_sets *sets, size_t count) {
    size_t room = sets->count + count + FOLD_SPARE_HASHES + FOLD_SIEVE_AHEAD;
    uint64_t *all = fold_scratch_reserve(&sets->shingles, room, sizeof *all);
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
static fold_status finish_set(fold_shingle_sets *sets, const fold_kernels *kernels, size_t count,
                              uint32_t *lanes) {
    if (count > UINT32_MAX) return FOLD_NO_MEMORY;
    size_t size = 1024;
    while (size < count * (size < MOST_SPARSE_SLOTS ? SPARSE : DENSE)) size *= 2;
    fold_sieve sieve = {.shingles = reserve(sets, count), .count = count};
    sieve.slots = prepare_slots(sets, size, count);
    if (!sieve.shingles || !sieve.slots) return FOLD_NO_MEMORY;
    memset(sieve.shingles + count, 0, FOLD_SIEVE_AHEAD * sizeof *sieve.shingles);
    sieve.shift = 64 - __builtin_ctzll(size), sieve.ticket = sets->ticket, sieve.key = sets->key;
    kernels->minhash(&sieve, lanes);
    sets->ticket += (uint32_t)sieve.kept;
    sets->count += sieve.kept;
    sets->sum += sieve.sum;
    return FOLD_OK;
}

/* Equal fingerprints count as proof of a copy. Under xor, those of different keys would collide. */
static void add_key(uint64_t *shingles, size_t count, uint64_t twin_key) {
    for (size_t i = 0; i < count; i++) {
        uint64_t sum = shingles[i] + twin_key;
        shingles[i] = sum ? sum : 1;
    }
}

fold_status fold_shingle_tokens(fold_shingle_sets *sets, const fold_kernels *kernels,
                                const fold_tokens *tokens, size_t width, uint64_t twin_key,
                                uint32_t *lanes) {
    const uint8_t *at = tokens->spaced.data, *end = at + tokens->size;
    uint64_t *hashes = NULL;
    size_t count = 0;
    while (at < end) {
        hashes = reserve(sets, count + MOST_TOKENS_A_SLICE);
        if (!hashes) return FOLD_NO_MEMORY;
        count += kernels->hash_tokens(&at, end - at > SLICE ? at + SLICE : end, hashes + count);
    }
    if (!count) return finish_set(sets, kernels, 0, lanes);
    if (count < width) width = count;
    kernels->roll(hashes, count, width);
    count -= width - 1;
    if (twin_key) add_key(hashes, count, twin_key);
    return finish_set(sets, kernels, count, lanes);
}

fold_status fold_shingle_copy(fold_shingle_sets *sets, const fold_kernels *kernels,
                              const void *shingles, size_t count, uint32_t *lanes) {
    uint64_t *copy = reserve(sets, count);
    if (!copy) return FOLD_NO_MEMORY;
    if (count) memcpy(copy, shingles, count * sizeof *copy);
    for (size_t i = 0; i < count; i++)
        if (!copy[i]) return FOLD_BAD_ARGUMENT;
    return finish_set(sets, kernels, count, lanes);
}

void fold_shingle_sets_release(fold_shingle_sets *sets) {
    free(sets->shingles.data);
    free(sets->slots.data);
    *sets = (fold_shingle_sets){0};
}
