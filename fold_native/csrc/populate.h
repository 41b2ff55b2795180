/* Getting fresh memory from the system in bulk. */
#ifndef FOLD_POPULATE_H
#define FOLD_POPULATE_H

#include "fold.h"

/* cffi: begin */
/* Makes mapped pages ready to be written, where the system can. `start` is that of a page. */
fold_status fold_populate(uint8_t *start, size_t size, size_t threads);
/* cffi: end */

#endif
