#include "text/text.h"

#include <string.h>

#include "text/marks.h"
#include "text/unicode.h"

/* Outside full normalisation no byte gives more than three: itself between two spaces. */
enum { MOST_GROWTH = 3, MOST_BYTES_A_CHARACTER = 4 + 2 };

static uint8_t *emit(uint8_t *out, uint32_t code, fold_kind kind, fold_tokenizer tokenizer) {
    if (kind == FOLD_KIND_SPACE || (kind == FOLD_KIND_SYMBOL && tokenizer == FOLD_WORDS)) {
        *out = ' ';
        return out + 1;
    }
    if (tokenizer == FOLD_WHITESPACE || (kind == FOLD_KIND_WORD && tokenizer != FOLD_CHARACTER))
        return fold_encode(out, code);
    *out = ' ';
    out = fold_encode(out + 1, code);
    *out = ' ';
    return out + 1;
}

/* For a starter or a mark that is not complex. The key is left unset. */
static fold_spelling spelling_of(uint32_t code, fold_tokenizer tokenizer) {
    const fold_character *character = fold_character_of(code);
    uint8_t class = character->combining_class;
    fold_spelling spelling = {.combining_class = class, .most_before = class ? class : UINT8_MAX};
    uint32_t normal =
        tokenizer == FOLD_CODE ? fold_normal_with_case(code) : code + (uint32_t)character->shift;
    uint8_t *stop = emit(spelling.bytes, normal, character->kind, tokenizer);
    spelling.size = (uint16_t)(stop - spelling.bytes);
    return spelling;
}

/* Writes the character that ends at `next`, and lets the kernel do so from now on. */
static void learn(fold_spelling *known, fold_tokenizer tokenizer, uint32_t code,
                  const uint8_t *next, fold_cursor *cursor) {
    fold_spelling spelling = spelling_of(code, tokenizer);
    size_t size = (size_t)(next - cursor->at);
    uint32_t bytes = 0;
    for (size_t i = 0; i < size; i++) bytes |= (uint32_t)cursor->at[i] << 8 * i;
    spelling.key = fold_spelling_key(bytes, size);
    known[fold_spelling_slot(spelling.key)] = spelling;
    memcpy(cursor->out, spelling.bytes, sizeof spelling.bytes);
    cursor->at = next, cursor->out += spelling.size, cursor->last_class = spelling.combining_class;
}

/* Takes back what was spelled since the last starter, itself included. None of it was complex,
   or normalisation would have gone on to the next starter. */
static void unspell_stretch(const uint8_t *text, fold_tokenizer tokenizer, fold_cursor *cursor) {
    for (fold_role role = FOLD_ROLE_MARK; role != FOLD_ROLE_STARTER && cursor->at > text;) {
        uint32_t code;
        while ((*--cursor->at & 0xC0) == 0x80) continue;
        fold_decode(cursor->at, cursor->end, &code);
        role = fold_character_of(code)->role;
        if (role != FOLD_ROLE_FORMAT) cursor->out -= spelling_of(code, tokenizer).size;
    }
}

/* Returns the place after `used` bytes, with room for `characters` and the unread text. */
static uint8_t *reserve(fold_tokens *tokens, size_t used, size_t characters, size_t unread) {
    size_t room = MOST_BYTES_A_CHARACTER * characters + MOST_GROWTH * unread + FOLD_TEXT_PADDING;
    uint8_t *spaced = fold_scratch_reserve(&tokens->spaced, used + room, 1);
    return spaced ? spaced + used : NULL;
}

static fold_status normalise_stretch(fold_tokens *tokens, fold_tokenizer tokenizer,
                                     fold_cursor *cursor) {
    tokens->normaliser.keeps_case = tokenizer == FOLD_CODE;
    fold_status status = fold_normalise(&tokens->normaliser, &cursor->at, cursor->end);
    if (status != FOLD_OK) return status;
    const uint32_t *codes = tokens->normaliser.result.data;
    size_t count = tokens->normaliser.count;
    size_t used = (size_t)(cursor->out - (uint8_t *)tokens->spaced.data);
    cursor->out = reserve(tokens, used, count, (size_t)(cursor->end - cursor->at));
    if (!cursor->out) return FOLD_NO_MEMORY;
    for (size_t i = 0; i < count; i++)
        cursor->out = emit(cursor->out, codes[i], fold_character_of(codes[i])->kind, tokenizer);
    return FOLD_OK;
}

/* Each character is written as if it were already normal. When one shows that its stretch is
   not, the stretch is done again in full. */
static fold_status split(fold_tokens *tokens, const fold_kernels *kernels, fold_tokenizer tokenizer,
                         const uint8_t *text, size_t size) {
    if (!tokens->known[tokenizer])
        tokens->known[tokenizer] = calloc(FOLD_SPELLINGS, sizeof(fold_spelling));
    fold_spelling *known = tokens->known[tokenizer];
    fold_cursor cursor = {text, size ? text + size : text, reserve(tokens, 0, 0, size), 0};
    if (!known || !cursor.out) return FOLD_NO_MEMORY;
    for (;;) {
        kernels->spell(known, tokenizer, &cursor);
        if (cursor.at == cursor.end) break;
        uint32_t code;
        const uint8_t *next = fold_decode(cursor.at, cursor.end, &code);
        if (!next) return FOLD_BAD_ARGUMENT;
        const fold_character *character = fold_character_of(code);
        fold_role role = character->role;
        bool in_order = character->combining_class >= cursor.last_class;
        if (role == FOLD_ROLE_STARTER || (role == FOLD_ROLE_MARK && in_order)) {
            learn(known, tokenizer, code, next, &cursor);
        } else if (role == FOLD_ROLE_FORMAT) {
            cursor.at = next;
        } else {
            if (role != FOLD_ROLE_COMPLEX_STARTER) unspell_stretch(text, tokenizer, &cursor);
            fold_status status = normalise_stretch(tokens, tokenizer, &cursor);
            if (status != FOLD_OK) return status;
        }
    }
    tokens->size = (size_t)(cursor.out - (uint8_t *)tokens->spaced.data);
    memset(cursor.out, ' ', FOLD_TEXT_PADDING);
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
    fold_status status = split(tokens, kernels, tokenizer, text, size);
    if (status != FOLD_OK) return status;
    if (tokens->ignores_marks) {
        /* Quotations are placed by the numbers of their words, so no word may vanish. */
        tokens->size = fold_drop_marks(tokens->spaced.data, tokens->size, tokenizer == FOLD_WORDS);
        memset((uint8_t *)tokens->spaced.data + tokens->size, ' ', FOLD_TEXT_PADDING);
    }
    if (has_token(tokens)) return FOLD_OK;
    /* A text of symbols alone, or of marks alone, is not blank. */
    if (tokenizer == FOLD_WORDS) tokenizer = FOLD_WHITESPACE;
    return split(tokens, kernels, tokenizer, text, size);
}

void fold_tokens_release(fold_tokens *tokens) {
    free(tokens->spaced.data);
    for (size_t i = 0; i < FOLD_TOKENIZERS; i++) free(tokens->known[i]);
    fold_normaliser_release(&tokens->normaliser);
    *tokens = (fold_tokens){0};
}
