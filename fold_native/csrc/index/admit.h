/* Admission: documents are judged in order, and those without a twin enter the index.

   It goes block by block, a block being the documents whose numbers agree but for the low bits.
   Its members search the index as the block found it, meet their rivals inside the block and are
   decided, all in parallel; then the admitted are inserted, in parallel steps that touch disjoint
   memory. Decisions and graph are the same on any number of threads, and inserting just the
   admitted documents again gives the same index. */
#ifndef FOLD_ADMIT_H
#define FOLD_ADMIT_H

#include "bands/survey.h"
#include "index/search.h"

/* cffi: begin */
#define FOLD_BLOCK 2048
/* Documents so close are all compared with one another. Without bands, a block is one group. */
#define FOLD_GROUP 128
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
    const int64_t *hints; /* or NULL: -1 or an earlier row that is a twin, if it is admitted */
    const double *hint_similarities;

    /* A mutual one, of at least the rows to take. It wants those that are not blank, have no twin
       yet and are no hinted copy. Their lonely keys are for the caller to put into the table. */
    const fold_survey *survey;
    uint32_t *nodes; /* a row of the survey: it gets the node that the row became + 1 */
} fold_admission;

size_t fold_block_size(const fold_index *index);

/* Takes the rows from `*row` to `stop`, for which the index's arrays have room, and advances
   `*row`. It stops before a block for which the live band table or the links are short of room.
   Unless the index keeps its shingles, a verified one must have been searched up to `first_node`. */
fold_status fold_admit(fold_index *index, const fold_admission *admission, size_t *row, size_t stop);
/* cffi: end */

static inline int64_t fold_hint_of(const fold_admission *admission, size_t row) {
    int64_t hint = admission->hints ? admission->hints[row] : -1;
    return hint < (int64_t)row ? hint : -1;
}

/* An exact copy of an earlier row shares that row's fate, and needs no search. */
static inline bool fold_is_hinted_copy(const fold_admission *admission, size_t row) {
    return fold_hint_of(admission, row) >= 0 && admission->hint_similarities[row] == 1;
}

#endif
