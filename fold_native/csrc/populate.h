/* Getting fresh pages from the system, and sending filled ones to the disk, in bulk. */
#ifndef FOLD_POPULATE_H
#define FOLD_POPULATE_H

#include "fold.h"

/* cffi: begin */
/* Makes mapped pages ready to be written, where the system can. `start` is that of a page. */
fold_status fold_populate(uint8_t *start, size_t size, size_t threads);

/* Starts to write part of a file out, where the system can, so that a sync has less to wait for. */
void fold_write_back(int descriptor, uint64_t start, uint64_t size);
/* cffi: end */

#endif
