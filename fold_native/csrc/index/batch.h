/* Provisional twins inside one batch, by the paper's bands and lane comparison. */
#ifndef FOLD_BATCH_H
#define FOLD_BATCH_H

#include "kernels/kernels.h"

/* cffi: begin */
/* Gives each row an earlier row, or -1: the first with its fingerprint, or else the first row
   without a twin that shares a band with it and agrees in at least `least_lanes` lanes. */
fold_status fold_batch_twins(const fold_kernels *kernels, const fold_batch *batch,
                             uint32_t least_lanes, size_t threads, int64_t *twins);
/* cffi: end */

#endif
