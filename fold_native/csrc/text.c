#include "text.h"

#include <string.h>

#include "unicode.h"

/* Outside full normalisation no byte gives more than three: itself between two spaces. */
enum { MOST_GROWTH = 3, MOST_BYTES_A_CHARACTER = 4 + 2 };

static inline uint8_t *emit(uint8_t *out, uint32_t code, fold_kind kind, fold_tokenizer tokenizer) {
    if (kind == FOLD_KIND_SPACE || (kind == FOLD_KIND_SYMBOL && tokenizer == FOLD_WORDS)) {
        *out = ' ';
        return out + 1;
    }
    if (tokenizer == FOLD_WHITESPACE || (kind == FOLD_KIND_WORD && tokenizer == FOLD_WORDS))
        return fold_encode(out, code);
    *out = ' ';
    out = fold_encode(out + 1, code);
    *out = ' ';
    return out + 1;
}

/* Returns the place after `used` bytes, with room for `characters` and the unread text. */
static uint8_t *reserve(fold_tokens *tokens, size_t used, size_t characters, size_t unread) {
    size_t room = MOST_BYTES_A_CHARACTER * characters + MOST_GROWTH * unread + FOLD_TEXT_PADDING;
    uint8_t *spaced = fold_scratch_reserve(&tokens->spaced, used + room, 1);
    return spaced ? spaced + used : NULL;
}

/* Puts the normaliser's result in place of everything from `from` on. */
static uint8_t *emit_normalised(fold_tokens *tokens, const uint8_t *from, size_t unread,
                                fold_tokenizer tokenizer) {
    const uint32_t *codes = tokens->normaliser.result.data;
    size_t count = tokens->normaliser.count;
    uint8_t *out = reserve(tokens, (size_t)(from - (uint8_t *)tokens->spaced.data), count, unread);
    for (size_t i = 0; out && i < count; i++)
        out = emit(out, codes[i], fold_character_of(codes[i])->kind, tokenizer);
    return out;
}

/* The lone spaces and commas of other scripts are not worth a call to the kernel. */
static inline bool is_ascii_run(const uint8_t *at, const uint8_t *end) {
    uint64_t bytes;
    if (*at >= 0x80 || end - at < (ptrdiff_t)sizeof bytes) return false;
    memcpy(&bytes, at, sizeof bytes);
    return !(bytes & 0x8080808080808080u);
}

/* Each character is written as if it were already normal. When one shows that its stretch is
   not, the stretch is done again in full. Inlined, so that each tokenizer gets its own loop. */
FOLD_INLINE fold_status split(fold_tokens *tokens, const fold_kernels *kernels,
                              fold_tokenizer tokenizer, const uint8_t *at, size_t size) {
    uint8_t *out = reserve(tokens, 0, 0, size);
    if (!out) return FOLD_NO_MEMORY;
    const uint8_t *end = size ? at + size : at, *stretch = at, *stretch_out = out;
    uint8_t last_class = 0;
    while (at < end) {
        if (tokenizer != FOLD_CHARACTER && is_ascii_run(at, end)) {
            size_t done = kernels->fold_ascii(at, (size_t)(end - at), tokenizer == FOLD_WORDS, out);
            at += done, out += done;
            stretch = at - 1, stretch_out = out - 1, last_class = 0;
            continue;
        }
        uint32_t code;
        const uint8_t *next = fold_decode(at, end, &code);
        const fold_character *character = fold_character_of(code);
        if (character->role == FOLD_ROLE_STARTER) {
            stretch = at, stretch_out = out, last_class = 0;
            out = emit(out, code + (uint32_t)character->shift, character->kind, tokenizer);
        } else if (character->role == FOLD_ROLE_MARK && character->combining_class >= last_class) {
            last_class = character->combining_class;
            out = emit(out, code + (uint32_t)character->shift, character->kind, tokenizer);
        } else if (character->role != FOLD_ROLE_FORMAT) {
            if (character->role == FOLD_ROLE_COMPLEX_STARTER) stretch = at, stretch_out = out;
            next = fold_normalise(&tokens->normaliser, stretch, end);
            if (!next) return FOLD_NO_MEMORY;
            out = emit_normalised(tokens, stretch_out, (size_t)(end - next), tokenizer);
            if (!out) return FOLD_NO_MEMORY;
            stretch = next, stretch_out = out;
        }
        at = next;
    }
    tokens->size = (size_t)(out - (uint8_t *)tokens->spaced.data);
    memset(out, ' ', FOLD_TEXT_PADDING);
    return FOLD_OK;
}

static bool has_token(const fold_tokens *tokens) {
    const uint8_t *spaced = tokens->spaced.data;
    for (size_t i = 0; i < tokens->size; i++)
        if (spaced[i] != ' ') return true;
    return false;
}

fold_status fold_tokenize(fold_tokens *tokens, const fold_kernels *kernels,
                          fold_tokenizer tokenizer, const uint8_t *text, size_t size) {
    if (tokenizer == FOLD_CHARACTER) return split(tokens, kernels, FOLD_CHARACTER, text, size);
    if (tokenizer == FOLD_WORDS) {
        fold_status status = split(tokens, kernels, FOLD_WORDS, text, size);
        if (status != FOLD_OK || has_token(tokens)) return status;
    }
    return split(tokens, kernels, FOLD_WHITESPACE, text, size);
}

void fold_tokens_release(fold_tokens *tokens) {
    free(tokens->spaced.data);
    fold_normaliser_release(&tokens->normaliser);
}
