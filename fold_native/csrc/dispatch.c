#include "kernels.h"

const fold_kernels *fold_kernels_available(size_t rank) {
    return rank == 0 ? &fold_kernels_scalar : NULL;
}

const char *fold_kernels_name(const fold_kernels *kernels) { return kernels->name; }
