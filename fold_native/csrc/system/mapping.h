/* Mapping files, getting fresh pages from the system, and sending filled ones to the disk. */
#ifndef FOLD_MAPPING_H
#define FOLD_MAPPING_H

#include "system/fold.h"

/* cffi: begin */
/* NULL on failure, with errno set. Unlike Python's own, the mapping keeps no file open. */
uint8_t *fold_map(int descriptor, size_t size, bool writable);
void fold_unmap(uint8_t *start, size_t size);

/* Advice only saves time, so its failure does not matter. */
void fold_advise(uint8_t *start, size_t size, int advice);

/* Makes mapped pages ready to be written, where the system can. `start` is that of a page. */
fold_status fold_populate(uint8_t *start, size_t size, size_t threads);

/* Waits until mapped pages are on disk. Returns 0, or the system's error number. */
int fold_sync_mapped(void *start, size_t size);
/* cffi: end */

#endif
