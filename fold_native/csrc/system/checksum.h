/* A fast checksum against damage. It is no defence against forgery. */
#ifndef FOLD_CHECKSUM_H
#define FOLD_CHECKSUM_H

#include "system/fold.h"

/* cffi: begin */
/* Seeding with a record's position makes a zeroed or misplaced record fail too. */
uint64_t fold_checksum(const void *data, size_t size, uint64_t seed);
/* cffi: end */

#endif
