/* Getting fresh pages from the system, and sending filled ones to the disk, in bulk. */
#ifndef FOLD_POPULATE_H
#define FOLD_POPULATE_H

#include "system/fold.h"

/* cffi: begin */
/* Makes mapped pages ready to be written, where the system can. `start` is that of a page. */
fold_status fold_populate(uint8_t *start, size_t size, size_t threads);

/* Waits until mapped pages are on disk. Returns 0, or the system's error number. */
int fold_sync_mapped(void *start, size_t size);
/* cffi: end */

#endif
