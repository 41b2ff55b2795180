/* The band table: keys made of a few lanes each, leading to the nodes that have them.

   It has one part for the fingerprint, one for each band, and a few that share the single lanes
   of documents in a crowd. New entries go into the live table in memory. The rest lie in runs,
   which are written once and later merged, so that saving costs what was added. */
#ifndef FOLD_BANDS_H
#define FOLD_BANDS_H

#include "system/hash.h"
#include "system/list.h"

/* cffi: begin */
#define FOLD_MOST_BANDS 56
#define FOLD_LANE_PARTS 8
#define FOLD_LINE_ENTRIES 7
#define FOLD_LIVE_STEP 4

/* An entry is key << 32 | node + 1, or 0 for none. Both kinds of table keep theirs in ascending
   order, each at the place that its key scales to or as soon after it as there is room. */
typedef struct {
    uint64_t *slots; /* home + room + FOLD_LIVE_STEP of them, so that no probe can pass the end */
    uint64_t home, room, count;
} fold_live_part;

/* Nearly every lookup is for a key that the run lacks. A Bloom filter, a sixth of the size of the
   entries, says so in one read, and stays in memory when they do not. */
typedef struct {
    uint64_t *lines; /* 64 bytes each, ending in a checksum: `size` of entries, then the filter */
    uint64_t home, size, filter, count, seed;
} fold_run_part;

typedef struct {
    uint32_t bands, width; /* `width` lanes make a band */
    uint32_t parts;        /* 1 + bands + FOLD_LANE_PARTS, or 0 for no table */
    uint32_t runs;
    fold_live_part *live;
    fold_run_part *stored; /* `parts` for each run, oldest run first */
} fold_bands;

/* Writes 1 + `bands` keys for each row: the fingerprint's, then each band's. */
void fold_band_keys(const fold_batch *batch, size_t bands, size_t width, uint32_t *keys);

/* Merges the runs from `first` on and the live table into `out`, one a part, of which all
   but `count` is set and whose lines are zeros. FOLD_BAD_ARGUMENT if a `size` is too small. */
fold_status fold_bands_merge(const fold_bands *table, size_t first, fold_run_part *out,
                             size_t threads);
/* Empties the live table, and cannot fail. Pages that hold no entry are not written to. */
void fold_bands_clear(fold_bands *table, size_t threads);
fold_status fold_bands_check(const fold_bands *table);
/* cffi: end */

enum { FOLD_LINE_WORDS = FOLD_LINE_ENTRIES + 1 };

/* Every lookup checks its line, so this is a plain sum. Any change to one word changes it, and
   so do zeros or a line from another position. */
static inline uint64_t fold_line_checksum(const uint64_t *words, uint64_t position) {
    uint64_t sum = position * FOLD_GOLDEN + 1;
    for (unsigned i = 0; i < FOLD_LINE_ENTRIES; i++) sum += words[i];
    return sum;
}

static inline uint64_t fold_filter_line(const fold_run_part *run, uint32_t key) {
    return run->size + fold_scale(key, run->filter);
}

static inline uint32_t fold_band_key(const uint32_t *lanes, size_t width) {
    uint64_t state = 0;
    for (size_t i = 0; i + 1 < width; i += 2)
        state = fold_absorb(state, lanes[i] | (uint64_t)lanes[i + 1] << 32);
    if (width % 2) state = fold_absorb(state, lanes[width - 1]);
    return (uint32_t)(state * FOLD_GOLDEN >> 32);
}

static inline uint32_t fold_fingerprint_key(uint64_t fingerprint) {
    return (uint32_t)(fold_mix(fingerprint) >> 32);
}

static inline size_t fold_lane_part(const fold_bands *table, size_t lane) {
    return 1 + table->bands + lane % FOLD_LANE_PARTS;
}

void fold_row_keys(const fold_batch *batch, size_t row, size_t bands, size_t width, uint32_t *keys);

static inline void fold_live_prefetch(const fold_live_part *live, uint32_t key) {
    const uint64_t *slot = live->slots + fold_scale(key, live->home);
    __builtin_prefetch(slot);
    __builtin_prefetch(slot + FOLD_LIVE_STEP - 1);
}

/* Returns the slot at which the key's entries begin, if it has any. */
static inline const uint64_t *fold_live_seek(const fold_live_part *live, uint32_t key) {
    const uint64_t *slot = live->slots + fold_scale(key, live->home);
    for (size_t lower = FOLD_LIVE_STEP; lower == FOLD_LIVE_STEP; slot += lower) {
        lower = 0;
        /* Less one, an empty slot is the largest number, and so ends the search too. */
        for (size_t i = 0; i < FOLD_LIVE_STEP; i++) lower += slot[i] - 1 < (uint64_t)key << 32;
    }
    return slot;
}

static inline bool fold_live_holds(const uint64_t *slot, uint32_t key) {
    return (*slot >> 32 == key) & (*slot != 0);
}

/* A lookup is a cache miss in each table, so ask for all of a document's before reading one. */
static inline void fold_bands_prefetch(const fold_bands *table, size_t first_run, size_t part,
                                       uint32_t key) {
    const fold_live_part *live = &table->live[part];
    if (live->count) fold_live_prefetch(live, key);
    for (size_t run = first_run; run < table->runs; run++) {
        const fold_run_part *stored = &table->stored[run * table->parts + part];
        if (stored->count)
            __builtin_prefetch(stored->lines + FOLD_LINE_WORDS * fold_filter_line(stored, key));
    }
}

/* Each appends the nodes under the key to `nodes`, in ascending order. */
fold_status fold_runs_find(const fold_bands *table, size_t first_run, size_t part, uint32_t key,
                           fold_list *nodes);
fold_status fold_live_find(const fold_live_part *live, uint32_t key, fold_list *nodes);

/* Sets `held[row]` for each of these rows whose `keys[row]` the run holds. It overwrites `rows`. */
fold_status fold_run_mark(const fold_run_part *run, const uint32_t *keys, uint32_t *rows,
                          size_t count, uint8_t *held);

/* The part must have room. */
static inline void fold_live_add(fold_live_part *live, uint32_t key, uint32_t node) {
    uint64_t carried = (uint64_t)key << 32 | (node + 1);
    uint64_t *slot = live->slots + fold_scale(key, live->home);
    for (; *slot; slot++) {
        uint64_t held = *slot;
        *slot = held < carried ? held : carried;
        carried = held < carried ? carried : held;
    }
    *slot = carried;
    live->count++;
}

#endif
