/* Reading many stretches of one file. Each has an offset and a size. */
#ifndef FOLD_EXTENTS_H
#define FOLD_EXTENTS_H

#include "system/fold.h"

/* cffi: begin */
/* Tells the system that they will be read, since a disk is fastest with many reads under way. */
void fold_extents_expect(int descriptor, const int64_t *offsets, const int64_t *sizes, size_t count);

/* Puts them end to end. Returns 0, the system's error number, or -1 if the file ends too soon. */
int fold_extents_read(int descriptor, const int64_t *offsets, const int64_t *sizes, size_t count,
                      uint8_t *out);
/* cffi: end */

#endif
