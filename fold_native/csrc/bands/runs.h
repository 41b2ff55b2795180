/* A run: entries of a 32-bit key and a value, sorted, packed and written once.

   A key is not stored whole. Its leading bits are the number of a 64-byte line, the next 12 lie in
   that line, and only the rest lie with the value in the line's record. So an entry takes about
   5 bytes in a run of any length, and nearly every absent key is ruled out by one cache line. */
#ifndef FOLD_RUNS_H
#define FOLD_RUNS_H

#include "system/hash.h"
#include "system/list.h"

/* cffi: begin */
#define FOLD_LINE_TAGS 48

/* Of its 12 bits, an entry has the low 8 in `tags`. The high 4 ascend with the entries, and
   entry i sets bit i + those of `steps`. The top bit of `steps` says that more entries spilled. */
typedef struct {
    uint64_t head; /* the offset of its record << 24 | a checksum of the line */
    uint64_t steps;
    uint8_t tags[FOLD_LINE_TAGS];
} fold_line;

/* A record is a 32-bit checksum; the number of spilled entries, if any; the low bits of the key
   and the value of each entry in the line; and the spilled entries, whole. */
typedef struct {
    const fold_line *lines; /* the records follow them, and then 8 spare bytes */
    uint64_t record_bytes, seed;
    uint32_t first, stop; /* the values lie between these */

    uint64_t line_count, reciprocal; /* of `prefixes` */
    uint32_t low_bits, value_bits;
    uint32_t prefixes; /* a line: how many keys it covers, less their low bits */
} fold_run;

/* Sets the second group of fields, for about this many entries. It belongs to the format. */
void fold_run_shape(fold_run *run, uint64_t entries);

fold_status fold_run_check(const fold_run *run);

/* Appends place << 32 | value for each entry under one of `keys`. */
fold_status fold_run_find_all(const fold_run *run, const uint32_t *keys, size_t count,
                              fold_list *found);

/* What a new run is made of. An entry is key << 32 | value, and each array ascends. */
typedef struct {
    const fold_run *runs; /* the longest first */
    size_t run_count;
    const uint64_t *added, *dropped;
    size_t added_count, dropped_count;
} fold_merge;

/* Makes lines `start` to `stop` of `out`, and their records, which go after its `record_bytes` so
   far. The records replace the content of `records`, which grows in words. Adds to `*entries`. */
fold_status fold_run_merge(const fold_merge *merge, fold_run *out, uint64_t start, uint64_t stop,
                           fold_line *lines, fold_list *records, uint64_t *entries);
/* cffi: end */

#define FOLD_SPILLED ((uint64_t)1 << 63)

static inline uint64_t fold_line_of(const fold_run *run, uint32_t key) {
    return (uint64_t)((__uint128_t)(key >> run->low_bits) * run->reciprocal >> 44);
}

/* Every lookup checks its line, so this is little more than a sum. */
uint32_t fold_line_checksum(const fold_line *line, uint64_t position);

/* Appends the values under the key, in ascending order. */
fold_status fold_run_find(const fold_run *run, uint32_t key, fold_list *values);

/* Sets `held[i]` where the run holds the key in the upper half of `entries[i]`. */
fold_status fold_run_mark(const fold_run *run, const uint64_t *entries, size_t count, uint8_t *held);

/* Appends the entries of one line, in ascending order. */
fold_status fold_run_read(const fold_run *run, uint64_t number, fold_list *entries);

#endif
