#include "text/marks.h"

#include <string.h>

#include "text/normalise.h"
#include "text/unicode.h"

enum { DOTLESS_I = 0x131 };

/* Ascending. The punctuation and the unassigned code points among them do not count. */
static const struct {
    uint32_t first, last;
} OPTIONAL[] = {
    {0x0300, 0x036F},                                     /* accents */
    {0x0591, 0x05CF},                                     /* Hebrew */
    {0x0610, 0x061A}, {0x064B, 0x0652}, {0x0656, 0x065E}, /* Arabic, but for hamza and madda */
    {0x0670, 0x0670}, {0x06D6, 0x06ED}, {0x0897, 0x089F}, {0x08CA, 0x08FF},
    {0x1AB0, 0x1AFF}, {0x1DC0, 0x1DFF}, {0x20D0, 0x20FF}, /* accents */
    {0xFB1E, 0xFB1E},                                     /* Hebrew */
    {0xFE20, 0xFE2F},                                     /* accents */
    {0x10EFA, 0x10EFF},                                   /* Arabic */
};

static bool is_optional(uint32_t code) {
    for (size_t i = 0; i < sizeof OPTIONAL / sizeof *OPTIONAL && OPTIONAL[i].first <= code; i++)
        if (code <= OPTIONAL[i].last) return fold_character_of(code)->kind == FOLD_KIND_WORD;
    return false;
}

/* The result is never longer in UTF-8. Symbols stay, or "not equal" would be "equal". */
static uint32_t bare(uint32_t code) {
    if (code == DOTLESS_I) return 'i';
    const fold_character *character = fold_character_of(code);
    if (character->kind != FOLD_KIND_WORD || !(character->flags & FOLD_DECOMPOSES)) return code;
    uint32_t parts[FOLD_LONGEST_EXPANSION];
    for (size_t count = fold_decompose(code, character, parts); count > 1; count--)
        if (!is_optional(parts[count - 1])) return code;
    return parts[0];
}

/* Returns the place after the optional marks at `at`, which is `at` if there is none. */
static const uint8_t *after_marks(const uint8_t *at, const uint8_t *end) {
    for (uint32_t code; at < end;) {
        const uint8_t *next = fold_decode(at, end, &code);
        if (!is_optional(code)) break;
        at = next;
    }
    return at;
}

size_t fold_drop_marks(uint8_t *spaced, size_t size, bool keeps_tokens) {
    const uint8_t *at = spaced, *end = spaced + size;
    uint8_t *out = spaced;
    while (at < end) {
        uint64_t eight;
        memcpy(&eight, at, sizeof eight);
        if (!(eight & 0x8080808080808080) && end - at >= 8) {
            memcpy(out, &eight, sizeof eight);
            at += 8, out += 8;
            continue;
        }
        while (at < end && *at < 0x80) *out++ = *at++;
        if (at == end) break;
        const uint8_t *next = after_marks(at, end);
        if (next == at) {
            uint32_t code;
            next = fold_decode(at, end, &code);
            out = fold_encode(out, bare(code));
        } else if (keeps_tokens && *next == ' ' && (out == spaced || out[-1] == ' ')) {
            memmove(out, at, (size_t)(next - at));
            out += next - at;
        }
        at = next;
    }
    return (size_t)(out - spaced);
}
