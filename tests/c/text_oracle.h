/* The text path without its shortcuts, against which the tests and the fuzzer check every kernel.
   It shares the Unicode tables, the normaliser and what becomes of one character's marks, which
   the Python tests check. */
#ifndef FOLD_TESTS_TEXT_ORACLE_H
#define FOLD_TESTS_TEXT_ORACLE_H

#include "check.h"
#include "sign/shingle.h"
#include "text/marks.h"
#include "text/unicode.h"

typedef struct {
    uint64_t *items;
    size_t count, capacity;
} numbers;

static inline void push(numbers *list, uint64_t item) {
    if (list->count == list->capacity) {
        list->capacity = 2 * list->capacity + 16;
        list->items = realloc(list->items, list->capacity * sizeof item);
        CHECK(list->items);
    }
    list->items[list->count++] = item;
}

static inline bool is_utf8(const uint8_t *text, size_t size) {
    for (size_t at = 0; at < size;) {
        uint8_t lead = text[at++];
        if (lead < 0x80) continue;
        if (lead < 0xC2 || lead > 0xF4) return false;
        uint8_t least = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
        uint8_t most = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
        for (int more = 1 + (lead >= 0xE0) + (lead >= 0xF0); more; more--, at++) {
            if (at == size || text[at] < least || text[at] > most) return false;
            least = 0x80, most = 0xBF;
        }
    }
    return true;
}

static inline numbers normalised(const uint8_t *text, size_t size, bool keeps_case) {
    numbers codes = {0};
    fold_normaliser normaliser = {.keeps_case = keeps_case};
    for (const uint8_t *at = text; at < text + size;) {
        CHECK(fold_normalise(&normaliser, &at, text + size) == FOLD_OK);
        const uint32_t *result = normaliser.result.data;
        for (size_t i = 0; i < normaliser.count; i++) push(&codes, result[i]);
    }
    fold_normaliser_release(&normaliser);
    return codes;
}

static inline uint8_t *encode_without_marks(uint8_t *out, uint32_t code) {
    uint8_t alone[4 + 8];
    memset(alone, ' ', sizeof alone);
    size_t size = fold_drop_marks(alone, (size_t)(fold_encode(alone, code) - alone), false);
    return (uint8_t *)memcpy(out, alone, size) + size;
}

/* Returns false, and adds no hash, if nothing is left of the token. */
static inline bool push_token(numbers *hashes, const uint64_t *codes, size_t count, bool bare) {
    uint8_t *bytes = allocate(4 * count + 16), *end = bytes;
    for (size_t i = 0; i < count; i++)
        end = (bare ? encode_without_marks : fold_encode)(end, (uint32_t)codes[i]);
    size_t left = (size_t)(end - bytes);
    while ((end - bytes) % 16) *end++ = 0xFF;
    uint64_t hash = FOLD_GOLDEN, word;
    for (const uint8_t *at = bytes; at < end; at += sizeof word) {
        memcpy(&word, at, sizeof word);
        hash = fold_mix(hash + word);
    }
    if (left) push(hashes, hash);
    free(bytes);
    return left > 0;
}

static inline numbers token_hashes(numbers codes, fold_tokenizer tokenizer, bool bare) {
    numbers hashes = {0};
    size_t start = 0;
    for (size_t i = 0; i <= codes.count; i++) {
        fold_kind kind = fold_character_of(i < codes.count ? (uint32_t)codes.items[i] : ' ')->kind;
        bool words = tokenizer == FOLD_WORDS;
        bool dropped = kind == FOLD_KIND_SPACE || (words && kind == FOLD_KIND_SYMBOL);
        bool alone = tokenizer == FOLD_CHARACTER ||
                     (tokenizer != FOLD_WHITESPACE && kind != FOLD_KIND_WORD);
        if (!dropped && !alone) continue;
        if (start < i && !push_token(&hashes, codes.items + start, i - start, bare) && words)
            push_token(&hashes, codes.items + start, i - start, false);
        if (!dropped) push_token(&hashes, codes.items + i, 1, bare);
        start = i + 1;
    }
    if (hashes.count) return hashes;
    if (tokenizer == FOLD_WORDS) return token_hashes(codes, FOLD_WHITESPACE, false);
    return bare ? token_hashes(codes, tokenizer, false) : hashes;
}

static inline int compare_numbers(const void *a, const void *b) {
    uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;
    return (first > second) - (first < second);
}

/* Sorted. */
static inline numbers expected_shingles(const uint8_t *text, size_t size, fold_tokenizer tokenizer,
                                        size_t width, bool bare, uint64_t twin_key) {
    numbers codes = normalised(text, size, tokenizer == FOLD_CODE);
    numbers tokens = token_hashes(codes, tokenizer, bare);
    numbers all = {0}, distinct = {0};
    width = tokens.count < width ? tokens.count : width;
    for (size_t start = 0; width && start + width <= tokens.count; start++) {
        uint64_t sum = 0;
        for (size_t i = start; i < start + width; i++) sum = sum * FOLD_GOLDEN + tokens.items[i];
        uint64_t shingle = (sum ? fold_mix(sum) : 1) + twin_key;
        push(&all, shingle ? shingle : 1);
    }
    if (all.count) qsort(all.items, all.count, sizeof *all.items, compare_numbers);
    for (size_t i = 0; i < all.count; i++)
        if (!i || all.items[i] != all.items[i - 1]) push(&distinct, all.items[i]);
    free(codes.items), free(tokens.items), free(all.items);
    return distinct;
}

/* Sorts `found`. */
static inline void check_same_set(uint64_t *found, size_t count, numbers expected) {
    CHECK(count == expected.count);
    if (!count) return;
    qsort(found, count, sizeof *found, compare_numbers);
    CHECK(!memcmp(found, expected.items, count * sizeof *found));
}

/* Any bytes at all. Each kernel goes twice: to learn the spellings, and then to replay them. */
static inline void check_shingles(const uint8_t *bytes, size_t size, fold_tokenizer tokenizer,
                                  size_t width, bool bare, uint64_t twin_key) {
    uint8_t *text = memcpy(allocate(size), bytes, size);
    bool valid = is_utf8(text, size);
    numbers expected = {0};
    if (valid) expected = expected_shingles(text, size, tokenizer, width, bare, twin_key);
    const fold_kernels *kernels;
    for (size_t rank = 0; (kernels = fold_kernels_available(rank)); rank++) {
        fold_tokens tokens = {.ignores_marks = bare};
        fold_shingle_sets sets = {0};
        for (int pass = 0; pass < 2; pass++) {
            fold_status status = fold_tokenize(&tokens, kernels, tokenizer, text, size);
            CHECK(status == (valid ? FOLD_OK : FOLD_BAD_ARGUMENT));
            if (!valid) continue;
            sets.count = 0;
            uint32_t lanes[FOLD_LANES];
            CHECK(fold_shingle_tokens(&sets, kernels, &tokens, width, twin_key, lanes) == FOLD_OK);
            check_same_set(sets.shingles.data, sets.count, expected);
        }
        fold_tokens_release(&tokens);
        fold_shingle_sets_release(&sets);
    }
    free(expected.items), free(text);
}

/* Checks the bytes as they are, and then without their marks and with a twin key. */
static inline void check_text(const uint8_t *bytes, size_t size, fold_tokenizer tokenizer,
                              size_t width) {
    check_shingles(bytes, size, tokenizer, width, false, 0);
    check_shingles(bytes, size, tokenizer, width, true, fold_mix(size));
}

#endif
