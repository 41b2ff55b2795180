/* Working memory that grows on demand and is used again. All zeros is an empty one. */
#ifndef FOLD_SCRATCH_H
#define FOLD_SCRATCH_H

#include <stdlib.h>

#include "system/fold.h"

typedef struct {
    void *data;
    size_t capacity;
} fold_scratch;

/* Makes room for `count` items, at least one, and keeps the content. Returns where that now is,
   or NULL when out of memory. */
static inline void *fold_scratch_reserve(fold_scratch *scratch, size_t count, size_t item_size) {
    if (count > SIZE_MAX / 2 / item_size) return NULL;
    size_t size = count * item_size;
    if (size > scratch->capacity) {
        size += scratch->capacity / 2;
        void *data = realloc(scratch->data, size);
        if (!data) return NULL;
        *scratch = (fold_scratch){data, size};
    }
    return scratch->data;
}

#endif
