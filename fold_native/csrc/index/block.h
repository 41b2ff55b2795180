/* What the steps of admission share while they work on one block. */
#ifndef FOLD_BLOCK_H
#define FOLD_BLOCK_H

#include <stdatomic.h>

#include "index/admit.h"
#include "system/pool.h"

typedef enum { FOLD_UNDECIDED, FOLD_ADMITTED, FOLD_NOT_ADMITTED } fold_fate;

/* The lowest bit of a rival's rank: it is to be verified however many are nearer. */
enum { FOLD_SURE = 1 };

/* One row of the block. */
typedef struct {
    fold_subject subject;
    size_t row;
    uint32_t node;
    uint32_t refusals; /* by band buckets that were full */
    bool searched;     /* then it has `beams` and `near` */
    fold_list beams;   /* candidates for its links, as fold_walk leaves them */
    fold_list near;    /* the ranks of its rivals, by place */
    size_t disproved;  /* how many of `near` are known not to be its twin */
} fold_member;

/* A member's bucket among those of one part: `mates[first]` up to its own place in it. */
typedef struct {
    uint16_t first, own;
} fold_mates;

/* The arrays are by place, in which the members have the order of their rows. */
typedef struct {
    fold_index *index;
    const fold_admission *admission;
    fold_walker *walkers;
    fold_pool *pool;
    size_t first_row, size;
    fold_member members[FOLD_BLOCK];
    uint64_t outlines[FOLD_BLOCK * FOLD_OUTLINE_WORDS];
    fold_point points[FOLD_BLOCK]; /* without a sketch if the member cannot be admitted */
    uint8_t levels[FOLD_BLOCK];
    atomic_uchar fates[FOLD_BLOCK]; /* a member's twin is written before its fate is */
    uint16_t mates[1 + FOLD_MOST_BANDS][FOLD_BLOCK]; /* places, by key and then ascending */
    fold_mates buckets[1 + FOLD_MOST_BANDS][FOLD_BLOCK];
    uint8_t crowded[FOLD_BLOCK]; /* whether one of its buckets is full */
    /* Of the crowded: the last earlier one with the same lane + 1, or 0 if none or many have it. */
    uint16_t lane_mates[FOLD_LANES][FOLD_BLOCK];

    uint16_t waiting[FOLD_BLOCK]; /* the places of the undecided */
    size_t waiting_count;
    fold_member *admitted[FOLD_BLOCK];
    uint64_t shared_keys[FOLD_BLOCK]; /* of the admitted, side by side */
    size_t admitted_count;
} fold_block;

static inline fold_fate fold_fate_of(const fold_block *block, size_t place) {
    return (fold_fate)atomic_load_explicit(&block->fates[place], memory_order_acquire);
}

/* A place's row, as the survey counts them. */
static inline size_t fold_surveyed(const fold_block *block, size_t place) {
    return block->first_row + place - block->admission->survey->first;
}

static inline bool fold_in_one_group(const fold_admission *admission, size_t row, size_t other) {
    return admission->docs[row] / FOLD_GROUP == admission->docs[other] / FOLD_GROUP;
}

static inline bool fold_uses_outlines(const fold_index *index) {
    return index->verified && index->metric == FOLD_BITMAP;
}

/* Sorts the members into buckets by their keys of one part. */
void fold_sort_mates(fold_block *block, fold_walker *walker, size_t part);

/* Follows that, if any member is crowded. */
void fold_chain_lane_mates(fold_block *block, size_t lane);

/* Fills a member's `near`. Rivals beyond `cutoff` could not enter its beam on the lowest layer. */
void fold_find_rivals(fold_block *block, fold_walker *walker, size_t place, float cutoff);

/* Decides the member, unless that depends on an earlier one that is undecided. */
void fold_judge(fold_block *block, fold_walker *walker, size_t place);

/* Puts the block's admitted members into the index. */
fold_status fold_insert_block(fold_block *block);

#endif
