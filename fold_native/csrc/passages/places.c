#include "passages/places.h"

#include "text/unicode.h"

enum { SLICE = 1 << 14, MOST_TOKENS_A_SLICE = (SLICE + FOLD_TEXT_BLOCK) / 2 + 1 };

fold_status fold_shingle_places(fold_tokens *tokens, const fold_kernels *kernels, fold_span text,
                                size_t width, fold_list *shingles) {
    const uint8_t *bytes = (const uint8_t *)(uintptr_t)text.address;
    fold_status status = fold_tokenize(tokens, kernels, FOLD_WORDS, bytes, text.size);
    if (status != FOLD_OK) return status;
    size_t first = shingles->count;
    for (const uint8_t *at = tokens->spaced.data, *end = at + tokens->size; at < end;) {
        if (!fold_list_reserve(shingles, MOST_TOKENS_A_SLICE + FOLD_SPARE_HASHES))
            return FOLD_NO_MEMORY;
        const uint8_t *stop = end - at > SLICE ? at + SLICE : end;
        shingles->count += kernels->hash_tokens(&at, stop, shingles->items + shingles->count);
    }
    if (shingles->count - first < width) {
        shingles->count = first;
    } else {
        kernels->roll(shingles->items + first, shingles->count - first, width);
        shingles->count -= width - 1;
    }
    return FOLD_OK;
}

fold_status fold_list_places(const fold_kernels *kernels, bool ignores_marks, size_t width,
                             const fold_span *texts, size_t count, fold_list *shingles,
                             int64_t *tokens, int64_t *unspaced) {
    fold_tokens split = {.ignores_marks = ignores_marks};
    fold_status status = FOLD_OK;
    for (size_t row = 0; row < count; row++) {
        status = fold_shingle_places(&split, kernels, texts[row], width, shingles);
        if (status != FOLD_OK) break;
        const uint8_t *at = split.spaced.data, *end = at + split.size;
        tokens[row] = unspaced[row] = 0;
        for (; at < end; at++) {
            if (*at == ' ') continue;
            uint32_t code;
            fold_decode(at, end, &code);
            tokens[row]++;
            unspaced[row] += fold_character_of(code)->kind == FOLD_KIND_UNSPACED;
            while (*at != ' ') at++;
        }
    }
    fold_tokens_release(&split);
    return status;
}

typedef struct {
    size_t first, last;
    size_t begun; /* tokens so far */
    bool open;    /* whether the next letter goes on with the last of them */
    int64_t start, end;
} walk;

/* Takes one normalised character, which came from the code points `from` to `to`. */
static void step(walk *self, fold_kind kind, int64_t from, int64_t to) {
    bool in_token = kind == FOLD_KIND_WORD || kind == FOLD_KIND_UNSPACED;
    if (in_token && !(self->open && kind == FOLD_KIND_WORD) && self->begun++ == self->first)
        self->start = from;
    if (in_token && self->begun == self->last + 1) self->end = to;
    self->open = kind == FOLD_KIND_WORD;
}

static fold_status walk_text(walk *self, fold_normaliser *normaliser, fold_span text,
                             bool symbols_are_words) {
    const uint8_t *at = (const uint8_t *)(uintptr_t)text.address, *end = at + text.size;
    for (int64_t place = 0; at < end && self->begun <= self->last + 1;) {
        const uint8_t *byte = at;
        fold_status status = fold_normalise(normaliser, &at, end);
        if (status != FOLD_OK) return status;
        int64_t from = place;
        for (; byte < at; byte++) place += (*byte & 0xC0) != 0x80;
        const uint32_t *codes = normaliser->result.data;
        for (size_t i = 0; i < normaliser->count; i++) {
            fold_kind kind = fold_character_of(codes[i])->kind;
            if (symbols_are_words && kind == FOLD_KIND_SYMBOL) kind = FOLD_KIND_WORD;
            step(self, kind, from, place);
        }
    }
    return FOLD_OK;
}

fold_status fold_place_tokens(fold_normaliser *normaliser, fold_span text, size_t first,
                              size_t last, int64_t *start, int64_t *end) {
    walk self = {.first = first, .last = last};
    fold_status status = walk_text(&self, normaliser, text, false);
    /* A text without a word is split on white space. */
    if (status == FOLD_OK && !self.begun) status = walk_text(&self, normaliser, text, true);
    *start = self.start, *end = self.end;
    return status;
}
