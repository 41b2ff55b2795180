/* Looks up the band keys of many rows at once, each part of the table by itself.

   Nearly every key is lonely: neither the table nor another row has it. Finding that out row by
   row costs a cache miss in each part and run. Once a part's keys are sorted, equal ones lie side
   by side, each run is read in order, and the lonely ones are ready to become a run themselves.
   So a row later looks up only its other keys. */
#ifndef FOLD_SURVEY_H
#define FOLD_SURVEY_H

#include "bands/bands.h"

/* cffi: begin */
/* Rows are counted from `first`. */
typedef struct {
    const fold_batch *batch;
    size_t first, count;
    const uint8_t *wanted; /* a row */
    uint64_t *shared;      /* a row: it gets a bit for each part in which its key is not lonely */
    const uint64_t *held;  /* or NULL: those bits by an earlier survey, of the nodes before `since` */
    uint32_t since;
    bool mutual;           /* whether the rows can meet one another, and their lonely keys are kept */

    uint64_t *entries; /* fold_survey_words of them, to work in */
    size_t lonely[1 + FOLD_MOST_BANDS]; /* how many keys of each part are */
} fold_survey;

size_t fold_survey_words(const fold_bands *table, size_t rows);

fold_status fold_survey_run(fold_survey *survey, const fold_bands *table, size_t threads);

/* Below, `nodes` has for each row the node that it became + 1, or 0. */

/* Writes the part's lonely keys of the rows that became nodes, in ascending order and as
   key << 32 | node. `out` has room for all its lonely keys. Returns how many there are. */
size_t fold_survey_list(const fold_survey *survey, const uint32_t *nodes, size_t part, uint64_t *out);

/* Puts those of every part into the live table, which has room. This cannot fail. */
void fold_survey_add(const fold_survey *survey, const uint32_t *nodes, fold_bands *table,
                     size_t threads);
/* cffi: end */

#endif
