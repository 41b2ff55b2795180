#include "text/json_text.h"

#include <string.h>

typedef unsigned char byte;

#define EACH_BYTE UINT64_C(0x0101010101010101)

/* What a backslash and one character stand for. */
static const byte ESCAPED[256] = {
    ['"'] = '"',  ['\\'] = '\\', ['/'] = '/',  ['b'] = '\b',
    ['f'] = '\f', ['n'] = '\n',  ['r'] = '\r', ['t'] = '\t',
};

static const byte *past_space(const byte *at, const byte *end) {
    while (at < end && (*at == ' ' || *at == '\t')) at++;
    return at;
}

/* The opening quote of the key's value, or NULL. */
static const byte *find_value(const fold_json_field *field, const byte *at, const byte *end) {
    for (; (at = memchr(at, '"', (size_t)(end - at))); at++) {
        if ((size_t)(end - at) < field->key_size) break;
        if (memcmp(at, field->key, field->key_size)) continue;
        const byte *colon = past_space(at + field->key_size, end);
        if (colon == end || *colon != ':') continue;
        const byte *value = past_space(colon + 1, end);
        if (value < end && *value == '"') return value;
    }
    return NULL;
}

/* The code unit that a \uXXXX at `at` stands for, or -1. */
static int32_t code_unit(const byte *at, const byte *end) {
    if (end - at < 6 || at[0] != '\\' || at[1] != 'u') return -1;
    int32_t unit = 0;
    for (int place = 2; place < 6; place++) {
        unsigned figure = at[place] - (unsigned)'0', letter = (at[place] | 0x20u) - 'a';
        if (figure > 9 && letter > 5) return -1;
        unit = unit << 4 | (int32_t)(figure <= 9 ? figure : letter + 10);
    }
    return unit;
}

static byte *put_utf8(byte *out, int32_t code) {
    static const byte LEAD[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (byte)(LEAD[more] | code >> 6 * more);
    while (more--) *out++ = (byte)(0x80 | (code >> 6 * more & 0x3F));
    return out;
}

/* The lowest bit set lies in the first byte that is a quote, a backslash or a control. */
static uint64_t stops_in(uint64_t word) {
    uint64_t quotes = (word ^ EACH_BYTE * '"') - EACH_BYTE;
    uint64_t backslashes = (word ^ EACH_BYTE * '\\') - EACH_BYTE;
    return (quotes | backslashes | (word - EACH_BYTE * ' ')) & ~word & EACH_BYTE * 0x80;
}

/* Unescapes from `at` up to the closing quote and returns what follows it, or NULL for a fault.
   Output never outruns input, so a whole word may be written wherever one could be read. */
static const byte *unescape(const byte *at, const byte *end, byte **written) {
    byte *out = *written;
    while (at < end) {
        if (end - at >= 8) {
            uint64_t word;
            memcpy(&word, at, 8);
            memcpy(out, &word, 8);
            uint64_t stops = stops_in(word);
            if (!stops) {
                at += 8, out += 8;
                continue;
            }
            int plain = __builtin_ctzll(stops) / 8;
            at += plain, out += plain;
        }
        if (*at == '"') {
            *written = out;
            return at + 1;
        }
        if (*at < ' ') return NULL;
        if (*at != '\\') {
            *out++ = *at++;
        } else if (end - at > 1 && ESCAPED[at[1]]) {
            *out++ = ESCAPED[at[1]];
            at += 2;
        } else {
            int32_t code = code_unit(at, end);
            if (code < 0) return NULL;
            at += 6;
            if (code >= 0xD800 && code < 0xE000) {
                int32_t low = code_unit(at, end);
                if (code >= 0xDC00 || low < 0xDC00 || low >= 0xE000) return NULL;
                code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
                at += 6;
            }
            out = put_utf8(out, code);
        }
    }
    return NULL;
}

static byte *append(byte *out, const byte *from, const byte *to) {
    memcpy(out, from, (size_t)(to - from));
    return out + (to - from);
}

size_t fold_json_lift(const fold_json_field *field, const char *const *lines, const size_t *sizes,
                      size_t count, byte *texts, int64_t *offsets, byte *stubs) {
    byte *text = texts, *stub = stubs;
    offsets[0] = 0;
    for (size_t line = 0; line < count; line++) {
        const byte *start = (const byte *)lines[line], *end = start + sizes[line];
        const byte *value = find_value(field, start, end);
        const byte *after = value ? unescape(value + 1, end, &text) : NULL;
        if (after) {
            stub = append(stub, start, value);
            stub = append(stub, field->stand_in, field->stand_in + field->stand_in_size);
            stub = append(stub, after, end);
        } else {
            *stub++ = '0';
        }
        if (stub[-1] != '\n') *stub++ = '\n';
        offsets[line + 1] = text - texts;
    }
    return (size_t)(stub - stubs);
}
