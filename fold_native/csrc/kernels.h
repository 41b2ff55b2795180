/* The hot loops, once for each instruction set. All of them give bit-identical results. */
#ifndef FOLD_KERNELS_H
#define FOLD_KERNELS_H

#include "fold.h"

/* cffi: begin */
typedef struct fold_kernels fold_kernels;

/* The kernels that this CPU can run, fastest first; NULL past the last. */
const fold_kernels *fold_kernels_available(size_t rank);
const char *fold_kernels_name(const fold_kernels *kernels);
/* cffi: end */

/* No kernel needs its arguments aligned beyond their type. */
struct fold_kernels {
    const char *name;
    /* Of FOLD_BITMAP_WORDS words. */
    uint32_t (*popcount)(const uint64_t *bitmap);
    uint32_t (*xor_popcount)(const uint64_t *a, const uint64_t *b);
    /* How many of FOLD_LANES lanes agree. */
    uint32_t (*lanes_equal)(const uint32_t *a, const uint32_t *b);
};

extern const fold_kernels fold_kernels_scalar;

#endif
