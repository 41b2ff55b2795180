/* Finding the candidates for a document's twin: band hits, then a walk where they crowd. */
#ifndef FOLD_SEARCH_H
#define FOLD_SEARCH_H

#include "index/graph.h"

/* cffi: begin */
typedef enum {
    FOLD_FIRST_TWIN, /* the candidates, as far as it takes to find the first twin */
    FOLD_ALL_TWINS,  /* all candidates */
    FOLD_NEAREST,    /* the nearest by their sketches */
} fold_question;

typedef struct {
    const fold_batch *batch;
    const uint8_t *wanted;  /* a row: whether to search for it, which a blank one is not */
    const uint64_t *shared; /* a row: the parts in which the band table has its key, by a survey */
    size_t ef, threads;
    fold_question question;

    fold_list *pairs; /* gets row << 32 | node for each candidate, in the order of the rows */

    size_t most;    /* of the nearest */
    int64_t *docs;  /* `most` a row; places beyond its answers are left as they are */
    double *scores; /* likewise */
} fold_query;

fold_status fold_search(fold_index *index, const fold_query *query);
/* cffi: end */

/* A document on its way through the index. */
typedef struct {
    alignas(64) uint64_t sketch[FOLD_BITMAP_WORDS];
    fold_point point;
    const uint32_t *lanes;
    fold_set set;
    uint64_t fingerprint;
    uint32_t keys[1 + FOLD_MOST_BANDS];
    uint64_t shared_keys; /* a bit for each of `keys` that is not lonely; the rest are not set */
    uint64_t new_keys;    /* a bit for each of `keys` that no node before `since` holds */
    uint32_t since;
    uint64_t stored_keys; /* a bit for each of `keys` that the last probe found in a run */
} fold_subject;

void fold_subject_init(const fold_index *index, const fold_batch *batch, size_t row,
                       uint64_t shared_keys, fold_subject *subject);

/* Asks for the memory that its probe will read first. */
void fold_subject_prefetch(const fold_index *index, const fold_subject *subject);

typedef struct {
    size_t ef, bands; /* the beam's width, and how many bands give entry points */
    uint32_t level;
    enum { FOLD_IN_A_CROWD, FOLD_ALWAYS, FOLD_NEVER } follow;
    fold_list *beams;
} fold_effort;

/* A search budget of half the most bands, or more, uses them all. */
static inline fold_effort fold_effort_of(size_t ef) {
    return (fold_effort){.ef = ef, .bands = 2 * ef};
}

/* Leaves the subject's surroundings in the walker. */
void fold_probe(fold_walker *walker, fold_subject *subject, fold_effort effort);

/* After a probe: leaves in the walker's `found` the nodes from `first_node` on whose document is
   below `before_doc` and may be a twin. They come in order of admission, or if unverified, nearest
   first. With `first_only`, none follows one that is certain to count as a twin. */
void fold_candidates(fold_walker *walker, const fold_subject *subject, uint64_t first_node,
                     int64_t before_doc, bool first_only);

/* Whether the node has just the subject's shingles, as far as 64 bits can tell. */
static inline bool fold_is_copy(const fold_node *node, const fold_subject *subject) {
    return node->fingerprint == subject->fingerprint && node->size == subject->set.size;
}

/* Appends the nodes under a key to `nodes`. Returns whether any run holds the key. */
bool fold_bucket(fold_walker *walker, uint32_t since, size_t part, uint32_t key, fold_list *nodes);

/* How many of the nodes from `start` on take up room in a bucket: the excluded do not. */
size_t fold_holders(const fold_index *index, const fold_list *nodes, size_t start);

/* A lane is worth a key only while it is rare, so its bucket is small. */
static inline size_t fold_lane_bucket_size(const fold_index *index) {
    return (index->bucket_size + 3) / 4;
}

/* Lists the subject's lanes from `first` on, every `step`th, whose buckets are not known to be
   full, and asks for their memory. Returns how many. */
size_t fold_open_lanes(const fold_walker *walker, const fold_subject *subject, size_t first,
                       size_t step, uint8_t *lanes);

/* Appends the nodes under a lane to the walker's `found`, or returns false if its bucket is full. */
bool fold_lane_bucket(fold_walker *walker, const fold_subject *subject, size_t lane);

#endif
