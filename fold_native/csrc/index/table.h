/* Rows of 32-bit words that may change after they were saved. Each ends in its checksum.

   Until the next save, a change to one of the first `saved` rows goes into a patch: a copy in
   memory. So the file always holds what the last save committed. */
#ifndef FOLD_TABLE_H
#define FOLD_TABLE_H

#include "system/fold.h"

/* cffi: begin */
typedef struct {
    uint32_t *words, *patches;
    uint32_t *patch_of; /* a saved row: its patch + 1, or 0 */
    uint32_t *patched;  /* a patch: its row */
    uint64_t stride, count, room, saved, patch_count;
} fold_table;

/* Gives the patches and the unsaved rows their checksums. */
void fold_table_seal(fold_table *table);
/* cffi: end */

/* Each gives NULL for a damaged row. Different rows may be changed at once. */
const uint32_t *fold_table_row(const fold_table *table, uint64_t row);
uint32_t *fold_table_change(fold_table *table, uint64_t row);

/* Adds rows with every bit set, for which there is room. Returns the number of the first. */
uint64_t fold_table_grow(fold_table *table, size_t rows);

#endif
