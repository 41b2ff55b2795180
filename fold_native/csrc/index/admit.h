/* Admission: documents are judged in order, and those without a twin enter the index.

   It goes block by block, a block being the documents whose numbers agree but for the low bits.
   A block's documents search the index as the block found it, in parallel; are compared with one
   another; are decided in order; and are inserted in parallel steps that touch disjoint memory.
   So decisions and graph are the same on any number of threads, and inserting just the admitted
   documents again gives the same index. */
#ifndef FOLD_ADMIT_H
#define FOLD_ADMIT_H

#include "index/search.h"

/* cffi: begin */
#define FOLD_BLOCK 128
#define FOLD_UNMEASURED -1

/* Each array has a place for every row of the batch. */
typedef struct {
    const fold_batch *batch;
    const int64_t *docs; /* ascending */
    size_t ef, threads;
    bool judge;          /* else every row that is not blank is inserted */
    int64_t *twins;      /* -1 or a document. One that is already there is final. */
    double *similarities; /* FOLD_UNMEASURED where the sketch decided and the shingles are not here */
    uint64_t first_node;    /* the first that was made of this batch */
    uint64_t searched;      /* the nodes below this were searched before, and gave `twins` */
    const uint8_t *unknown; /* or NULL: rows that share no key with those nodes */
    const int64_t *hints; /* or NULL: -1 or an earlier row that is a twin, if it is admitted */
    const double *hint_similarities;
} fold_admission;

/* Takes the rows from `*row` to `stop`, for which the index's arrays have room, and advances
   `*row`. It stops before a block for which the live band table or the links are short of room.
   Unless the index keeps its shingles, a verified one must have been searched up to `first_node`. */
fold_status fold_admit(fold_index *index, const fold_admission *admission, size_t *row, size_t stop);
/* cffi: end */

/* One row of the block. */
typedef struct {
    fold_subject subject;
    size_t row;
    uint32_t level, node;
    bool open;                   /* not blank, and without a twin so far */
    size_t twin;                 /* the first open member that is its twin, or itself */
    double similarity;           /* to that one */
    fold_list near;              /* the ranks of the open members before it, by place, down to the noise */
    fold_list beams;             /* candidates for its links, as fold_walk leaves them */
    uint32_t refusals;           /* by band buckets that were full */
} fold_member;

typedef struct {
    fold_index *index;
    const fold_admission *admission;
    fold_walker *walkers;
    fold_pool *pool;
    fold_survey survey;
    fold_member *members;
    size_t first_row, size;
    uint64_t outlines[FOLD_BLOCK * FOLD_OUTLINE_WORDS]; /* of the open members, by place */
    size_t open_count; /* the members that the index had no twin for: their places and points */
    uint8_t open_places[FOLD_BLOCK];
    fold_point open_points[FOLD_BLOCK];
    fold_member *admitted[FOLD_BLOCK];
    uint64_t shared_keys[FOLD_BLOCK]; /* of the admitted, side by side */
    size_t admitted_count;
} fold_block;

/* Puts the block's admitted members into the index. */
fold_status fold_insert_block(fold_block *block);

#endif
