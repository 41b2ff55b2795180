#include "text/normalise.h"

#include <string.h>

/* Hangul syllables are composed by arithmetic: a lead, a vowel and perhaps a tail. */
enum {
    SYLLABLE = 0xAC00,
    LEAD = 0x1100,
    VOWEL = 0x1161,
    NO_TAIL = 0x11A7,
    LEADS = 19,
    VOWELS = 21,
    TAILS = 28,
    SYLLABLES = LEADS * VOWELS * TAILS,
};

enum { LONGEST_INSERTION_SORT = 32 };

static uint8_t class_of(uint32_t code) { return fold_character_of(code)->combining_class; }

/* The table must cover `code`, as the character's flags tell. */
static size_t expand(const fold_expansion *table, size_t count, uint32_t code, uint32_t *out) {
    for (size_t half; (half = count / 2); count -= half)
        table += table[half].first <= code ? half : 0;
    const uint32_t *from = fold_unicode_expanded + table->start;
    from += (code - table->first) * table->length;
    for (size_t i = 0; i < table->length; i++) out[i] = from[i];
    return table->length;
}

size_t fold_decompose(uint32_t code, const fold_character *character, uint32_t *out) {
    out[0] = code;
    if (!(character->flags & FOLD_DECOMPOSES)) return 1;
    uint32_t syllable = code - SYLLABLE;
    if (syllable >= SYLLABLES)
        return expand(fold_unicode_decompositions, fold_unicode_decomposition_count, code, out);
    out[0] = LEAD + syllable / (VOWELS * TAILS);
    out[1] = VOWEL + syllable / TAILS % VOWELS;
    out[2] = NO_TAIL + syllable % TAILS;
    return out[2] == NO_TAIL ? 2 : 3;
}

/* Stable. Insertion alone would be quadratic in an endless run of marks. */
static void sort_marks(uint32_t *marks, size_t count, uint32_t *spare) {
    if (count <= LONGEST_INSERTION_SORT) {
        for (size_t i = 1, j; i < count; i++) {
            uint32_t mark = marks[i];
            for (j = i; j && class_of(marks[j - 1]) > class_of(mark); j--) marks[j] = marks[j - 1];
            marks[j] = mark;
        }
        return;
    }
    size_t places[UINT8_MAX + 2] = {0};
    for (size_t i = 0; i < count; i++) places[class_of(marks[i]) + 1]++;
    for (size_t i = 0; i < UINT8_MAX; i++) places[i + 1] += places[i];
    for (size_t i = 0; i < count; i++) spare[places[class_of(marks[i])]++] = marks[i];
    memcpy(marks, spare, count * sizeof *marks);
}

static void reorder(uint32_t *codes, size_t count, uint32_t *spare) {
    for (size_t start = 0, stop; start < count; start = stop + 1) {
        for (stop = start; stop < count && class_of(codes[stop]);) stop++;
        sort_marks(codes + start, stop - start, spare);
    }
}

/* 0 where there is none. */
static uint32_t composite_of(uint32_t first, uint32_t second) {
    if (first - LEAD < LEADS && second - VOWEL < VOWELS)
        return SYLLABLE + ((first - LEAD) * VOWELS + second - VOWEL) * TAILS;
    if (first - SYLLABLE < SYLLABLES && (first - SYLLABLE) % TAILS == 0)
        return second > NO_TAIL && second < NO_TAIL + TAILS ? first + second - NO_TAIL : 0;
    const fold_composition *pair = fold_unicode_compositions;
    uint64_t key = (uint64_t)first << 32 | second;
    for (size_t count = fold_unicode_composition_count, half; (half = count / 2); count -= half)
        pair += ((uint64_t)pair[half].first << 32 | pair[half].second) <= key ? half : 0;
    return pair->first == first && pair->second == second ? pair->composite : 0;
}

static size_t compose(uint32_t *codes, size_t count) {
    uint32_t *starter = NULL;
    size_t kept = 0;
    uint8_t last_class = 0;
    for (size_t i = 0; i < count; i++) {
        const fold_character *character = fold_character_of(codes[i]);
        bool blocked = last_class && last_class >= character->combining_class;
        if (starter && !blocked && character->flags & FOLD_COMPOSES) {
            uint32_t composite = composite_of(*starter, codes[i]);
            if (composite) {
                *starter = composite;
                continue;
            }
        }
        last_class = character->combining_class;
        if (!last_class) starter = &codes[kept];
        codes[kept++] = codes[i];
    }
    return kept;
}

static size_t fold_case(uint32_t code, uint32_t *out) {
    const fold_character *character = fold_character_of(code);
    if (character->flags & FOLD_FOLDS_LONG)
        return expand(fold_unicode_long_foldings, fold_unicode_long_folding_count, code, out);
    *out = code + (uint32_t)character->shift;
    return 1;
}

fold_status fold_normalise(fold_normaliser *self, const uint8_t **at, const uint8_t *end) {
    uint32_t *codes = NULL, *result;
    size_t count = 0;
    for (const uint8_t *next; *at < end; *at = next) {
        uint32_t code;
        next = fold_decode(*at, end, &code);
        if (!next) return FOLD_BAD_ARGUMENT;
        const fold_character *character = fold_character_of(code);
        fold_role role = character->role;
        if (count && (role == FOLD_ROLE_STARTER || role == FOLD_ROLE_COMPLEX_STARTER)) break;
        codes = fold_scratch_reserve(&self->working, count + FOLD_LONGEST_EXPANSION, sizeof *codes);
        if (!codes) return FOLD_NO_MEMORY;
        if (role != FOLD_ROLE_FORMAT) count += fold_decompose(code, character, codes + count);
    }
    result = fold_scratch_reserve(&self->result, count + 1, sizeof *result);
    if (!result) return FOLD_NO_MEMORY;
    reorder(codes, count, result);
    count = compose(codes, count);
    if (self->keeps_case) {
        for (size_t i = 0; i < count; i++) result[i] = codes[i];
        self->count = count;
        return FOLD_OK;
    }
    self->count = 0;
    for (size_t i = 0; i < count; i++) {
        size_t room = self->count + FOLD_LONGEST_FOLDING;
        result = fold_scratch_reserve(&self->result, room, sizeof *result);
        if (!result) return FOLD_NO_MEMORY;
        self->count += fold_case(codes[i], result + self->count);
    }
    return FOLD_OK;
}

/* Such a character is normal already, unless it stands for one of ASCII. */
uint32_t fold_normal_with_case(uint32_t code) {
    const fold_character *character = fold_character_of(code);
    if (code + (uint32_t)character->shift >= 0x80) return code;
    uint32_t decomposed[FOLD_LONGEST_EXPANSION];
    fold_decompose(code, character, decomposed);
    return decomposed[0];
}

void fold_normaliser_release(fold_normaliser *self) {
    free(self->working.data);
    free(self->result.data);
}
