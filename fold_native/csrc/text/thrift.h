/* Picks numbers out of Thrift's compact encoding, in which Parquet describes its pages. */
#ifndef FOLD_THRIFT_H
#define FOLD_THRIFT_H

#include "system/list.h"

/* cffi: begin */
#define FOLD_THRIFT_FIELDS 12

/* Reads a struct at each of `starts`, and follows the `depth` field numbers of `path` through
   structs and lists of them. For each struct that it reaches, it appends FOLD_THRIFT_FIELDS values,
   by field number: an integer; a string's place << 32 | its size; or -1 for anything else. */
fold_status fold_thrift_select(const uint8_t *data, size_t size, const int64_t *starts, size_t count,
                               const int *path, size_t depth, fold_list *out);
/* cffi: end */

#endif
