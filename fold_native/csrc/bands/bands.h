/* The band table: keys made of a few lanes each, leading to the nodes that have them.

   It has one part for the fingerprint, one for each band, and a few that share the single lanes
   of documents in a crowd. New entries go into the live table in memory. The rest lie in runs,
   which are written once and later merged, so that saving costs what was added. */
#ifndef FOLD_BANDS_H
#define FOLD_BANDS_H

#include "bands/runs.h"

/* cffi: begin */
#define FOLD_MOST_BANDS 56
#define FOLD_LANE_PARTS 8
#define FOLD_LIVE_STEP 4

/* An entry is key << 32 | node + 1, or 0 for none. They lie in ascending order, each at the place
   that its key scales to or as soon after it as there is room. */
typedef struct {
    uint64_t *slots; /* home + room + FOLD_LIVE_STEP of them, so that no probe can pass the end */
    uint64_t home, room, count;
} fold_live_part;

/* One part's runs, the oldest first. Their values are nodes, and a key's later nodes lie in later
   runs. */
typedef struct {
    const fold_run *runs;
    size_t count;
} fold_stored_part;

typedef struct {
    uint32_t bands, width; /* `width` lanes make a band */
    uint32_t parts;        /* 1 + bands + FOLD_LANE_PARTS, or 0 for no table */
    fold_live_part *live;
    fold_stored_part *stored;
} fold_bands;

/* Writes 1 + `bands` keys for each row: the fingerprint's, then each band's. */
void fold_band_keys(const fold_batch *batch, size_t bands, size_t width, uint32_t *keys);

/* Writes the part's entries of the nodes from `first` on, in ascending order and as
   key << 32 | node. `out` has room for them all. Returns how many there are. */
size_t fold_live_list(const fold_live_part *live, uint32_t first, uint64_t *out);

/* Empties the live table, and cannot fail. Pages that hold no entry are not written to. */
void fold_bands_clear(fold_bands *table, size_t threads);
/* cffi: end */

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

/* The parts in which every row has one key. */
static inline size_t fold_keyed_parts(const fold_bands *table) {
    return table->parts ? 1 + table->bands : 0;
}

static inline uint32_t fold_row_key(const fold_bands *table, const fold_batch *batch, size_t row,
                                    size_t part) {
    if (!part) return fold_fingerprint_key(batch->fingerprints[row]);
    return fold_band_key(batch->lanes + row * FOLD_LANES + (part - 1) * table->width, table->width);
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

/* A lookup is a cache miss in each table, so ask for all of a document's before reading one.
   Here and below, the runs that end at node `since` or before are left out. */
static inline void fold_bands_prefetch(const fold_bands *table, uint32_t since, size_t part,
                                       uint32_t key) {
    const fold_live_part *live = &table->live[part];
    if (live->count) fold_live_prefetch(live, key);
    const fold_stored_part *stored = &table->stored[part];
    for (size_t i = stored->count; i-- && stored->runs[i].stop > since;)
        __builtin_prefetch(stored->runs[i].lines + fold_line_of(&stored->runs[i], key));
}

/* Each appends the nodes under the key to `nodes`, in ascending order. */
fold_status fold_stored_find(const fold_stored_part *stored, uint32_t since, uint32_t key,
                             fold_list *nodes);
fold_status fold_live_find(const fold_live_part *live, uint32_t key, fold_list *nodes);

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
