/* What the C tests share: assertions, seeded random numbers, and exactly sized buffers. */
#ifndef FOLD_TESTS_CHECK_H
#define FOLD_TESTS_CHECK_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "system/hash.h"

#define CHECK(condition)                                                             \
    do {                                                                             \
        if (!(condition)) {                                                          \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);  \
            abort();                                                                 \
        }                                                                            \
    } while (0)

static inline uint64_t next_random(uint64_t *state) { return fold_mix(*state += FOLD_GOLDEN); }

/* Zeros with nothing to spare, so that AddressSanitizer sees the first byte too many. */
static inline void *allocate(size_t size) {
    void *memory = calloc(size + !size, 1);
    CHECK(memory);
    return memory;
}

#endif
