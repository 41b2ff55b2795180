/* Band keys that are wide enough to be divided among many machines. */
#ifndef FOLD_ENTRIES_H
#define FOLD_ENTRIES_H

#include "bands/bands.h"

/* cffi: begin */
#define FOLD_ENTRY_ROW_BITS 20

/* Writes 1 + `bands` lists, each with an entry for every row: first of the fingerprints, then of
   each band. An entry is a hash, with the row in its lowest FOLD_ENTRY_ROW_BITS. */
fold_status fold_band_entries(const fold_batch *batch, size_t bands, size_t width, uint64_t *entries);
/* cffi: end */

#endif
