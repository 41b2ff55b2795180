/* Full normalisation of one stretch of text: format characters out, NFKC, then case folding. */
#ifndef FOLD_NORMALISE_H
#define FOLD_NORMALISE_H

#include "scratch.h"

/* All zeros is ready for use. */
typedef struct {
    fold_scratch working, result; /* of uint32_t */
    size_t count;                 /* code points in `result` */
} fold_normaliser;

/* Normalises from `at`, which is before `end`, up to the next starter, in linear time.
   Returns where it stopped, or NULL when out of memory. */
const uint8_t *fold_normalise(fold_normaliser *self, const uint8_t *at, const uint8_t *end);

void fold_normaliser_release(fold_normaliser *self);

#endif
