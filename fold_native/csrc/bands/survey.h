/* Looks up the band keys of many rows at once, one part of the table after another.

   Nearly every key is lonely: neither the table nor another row has it. Finding that out row by
   row costs a cache miss in each part and run; part by part, the reads overlap and stay close.
   So a row later looks up only its other keys, and the lonely ones enter the table in bulk too. */
#ifndef FOLD_SURVEY_H
#define FOLD_SURVEY_H

#include "bands/bands.h"
#include "system/pool.h"

/* Rows that can meet one another are numbered in 16 bits. */
enum { FOLD_MOST_MUTUAL = 1 << 15 };

/* What is asked about a row. */
typedef enum { FOLD_LEFT_OUT, FOLD_IN_ALL_RUNS, FOLD_IN_NEW_RUNS } fold_scope;

typedef struct {
    const fold_bands *table;
    const fold_batch *batch;
    size_t first, count; /* the rows */
    uint32_t searched;   /* a run is new if it has nodes from this one on */
    bool mutual;     /* whether the rows can meet one another */
    uint8_t *scopes; /* a row, counted from `first`: its fold_scope, for the caller to set */
    uint32_t *nodes; /* a row: the node that it became + 1, for the caller to set, or 0 */
    size_t stride;
    uint32_t *keys;  /* by part, then row */
    uint8_t *shared; /* likewise: whether the key is not lonely */
} fold_survey;

/* Gives the arrays to a survey whose fields above them are set. Free it even if this fails. */
fold_status fold_survey_allocate(fold_survey *survey);
void fold_survey_free(fold_survey *survey);

fold_status fold_survey_run(fold_survey *survey, fold_pool *pool);

/* Returns a bit for each part in which the row's key is not lonely, and writes those keys. */
uint64_t fold_survey_keys(const fold_survey *survey, size_t row, uint32_t *keys);

/* Puts the lonely keys of the rows that became nodes into the live table, which has room. */
fold_status fold_survey_add_lonely(const fold_survey *survey, fold_pool *pool);

#endif
