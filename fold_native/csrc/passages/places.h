/* The tokens of the `words` tokenizer: the shingle that begins at each, and where they lie in
   the original. */
#ifndef FOLD_PLACES_H
#define FOLD_PLACES_H

#include "sign/sign.h"
#include "system/list.h"

/* cffi: begin */
/* Appends each text's shingles by place, and counts its tokens, and those of them in a script that
   is written without spaces. FOLD_BAD_ARGUMENT if a text is not valid UTF-8. */
fold_status fold_list_places(const fold_kernels *kernels, bool ignores_marks, size_t width,
                             const fold_span *texts, size_t count, fold_list *shingles,
                             int64_t *tokens, int64_t *unspaced);
/* cffi: end */

/* Appends the shingle of `width` tokens that begins at each token. A shorter text has none. */
fold_status fold_shingle_places(fold_tokens *tokens, const fold_kernels *kernels, fold_span text,
                                size_t width, fold_list *shingles);

/* The code points from the start of token `first` to the end of token `last`. A character that
   normalises to parts of several tokens, as a fraction does, belongs to each. */
fold_status fold_place_tokens(fold_normaliser *normaliser, fold_span text, size_t first,
                              size_t last, int64_t *start, int64_t *end);

#endif
