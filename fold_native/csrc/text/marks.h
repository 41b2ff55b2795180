/* Taking accents and optional vowel marks out of tokens. The rule belongs to the stored format. */
#ifndef FOLD_MARKS_H
#define FOLD_MARKS_H

#include "system/fold.h"

/* Shortens `size` bytes of spaced tokens in place, and returns their new size. Eight spaces must
   follow them. With `keeps_tokens`, a token that has only such marks stays as it is. */
size_t fold_drop_marks(uint8_t *spaced, size_t size, bool keeps_tokens);

#endif
