#include "system/checksum.h"

#include <string.h>

#include "system/hash.h"

static uint64_t word_at(const unsigned char *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

uint64_t fold_checksum(const void *data, size_t size, uint64_t seed) {
    const unsigned char *bytes = data;
    uint64_t sum = fold_mix(seed + FOLD_GOLDEN) ^ size;
    /* Four independent chains hide the multiplier's latency. */
    uint64_t a = sum + 1, b = sum + 2, c = sum + 3, d = sum + 4;
    for (; size >= 32; size -= 32, bytes += 32) {
        a = fold_absorb(a, word_at(bytes));
        b = fold_absorb(b, word_at(bytes + 8));
        c = fold_absorb(c, word_at(bytes + 16));
        d = fold_absorb(d, word_at(bytes + 24));
    }
    sum = fold_absorb(fold_absorb(fold_absorb(fold_absorb(sum, a), b), c), d);
    for (; size >= 8; size -= 8, bytes += 8) sum = fold_absorb(sum, word_at(bytes));
    for (; size; size--) sum = fold_absorb(sum, *bytes++);
    return sum;
}
