/* Full normalisation of one stretch of text: format characters out, NFKC, then case folding. */
#ifndef FOLD_NORMALISE_H
#define FOLD_NORMALISE_H

#include "system/scratch.h"
#include "text/unicode.h"

/* All zeros is ready for use. */
typedef struct {
    fold_scratch working, result; /* of uint32_t */
    size_t count;                 /* code points in `result` */
    bool keeps_case;
} fold_normaliser;

/* Normalises from `*at`, which is before `end`, and moves it to the next starter, in linear time.
   FOLD_BAD_ARGUMENT if it meets invalid UTF-8. */
fold_status fold_normalise(fold_normaliser *self, const uint8_t **at, const uint8_t *end);

/* Writes the character's NFKD, at most FOLD_LONGEST_EXPANSION code points, and counts them. */
size_t fold_decompose(uint32_t code, const fold_character *character, uint32_t *out);

/* NFKC alone, of a character that is not complex. */
uint32_t fold_normal_with_case(uint32_t code);

void fold_normaliser_release(fold_normaliser *self);

#endif
