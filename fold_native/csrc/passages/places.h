/* The tokens of the `words` tokenizer: how many a text has, and where they lie in the original. */
#ifndef FOLD_PLACES_H
#define FOLD_PLACES_H

#include "sign/sign.h"

/* cffi: begin */
/* Counts each text's tokens, and those of them in a script that is written without spaces.
   FOLD_BAD_ARGUMENT if a text is not valid UTF-8. */
fold_status fold_count_tokens(const fold_kernels *kernels, const fold_span *texts, size_t count,
                              int64_t *tokens, int64_t *unspaced);
/* cffi: end */

/* The code points from the start of token `first` to the end of token `last`. A character that
   normalises to parts of several tokens, as a fraction does, belongs to each. */
fold_status fold_place_tokens(fold_normaliser *normaliser, fold_span text, size_t first,
                              size_t last, int64_t *start, int64_t *end);

#endif
