/* Faulting in fresh memory on several threads. */
#ifndef FOLD_TOUCH_H
#define FOLD_TOUCH_H

#include "fold.h"

/* cffi: begin */
/* Writes a zero into every page, so the bytes must be unused. */
fold_status fold_touch(uint8_t *start, size_t size, size_t threads);
/* cffi: end */

#endif
