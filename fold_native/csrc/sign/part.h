/* Signing documents straight into files, on one thread, a cacheful at a time. */
#ifndef FOLD_PART_H
#define FOLD_PART_H

#include "sign/sign.h"

/* cffi: begin */
/* Open files. The first three have a place for every row, and other writers fill other rows. */
typedef struct {
    int lanes, sizes, fingerprints, shingles;
    uint64_t row;     /* the next to be written */
    uint64_t written; /* shingles so far */
    int error;        /* the system's, if a write has failed */
} fold_part;

/* `twin_keys` has one for each text, or is NULL if all are 0. FOLD_BAD_ARGUMENT if a text
   is not valid UTF-8, a given shingle is 0, or a write fails. */
fold_status fold_part_sign(fold_part *part, const fold_kernels *kernels, fold_shingling shingling,
                           const fold_span *documents, const uint64_t *twin_keys, size_t count);
/* cffi: end */

#endif
