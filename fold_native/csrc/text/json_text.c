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

static const byte *past_digits(const byte *at) {
    while (*at >= '0' && *at <= '9') at++;
    return at;
}

/* What follows a number, or NULL. The line feed at the end stops every scan. */
static const byte *past_number(const byte *at, uint8_t *kind) {
    bool negative = *at == '-';
    const byte *digits = at + negative;
    at = *digits == '0' ? digits + 1 : past_digits(digits);
    if (at == digits) return NULL;
    *kind = FOLD_JSON_INTEGER;
    if (*at == '.') {
        digits = at + 1;
        if ((at = past_digits(digits)) == digits) return NULL;
        *kind = FOLD_JSON_FLOAT;
    }
    if ((*at | 0x20) == 'e') {
        digits = at + 1 + (at[1] == '+' || at[1] == '-');
        if ((at = past_digits(digits)) == digits) return NULL;
        *kind = FOLD_JSON_FLOAT;
    }
    /* Parsers differ on whether -0 is an integer. */
    return negative && *kind == FOLD_JSON_INTEGER && *digits == '0' ? NULL : at;
}

static bool begins_with(const byte *at, const byte *end, const void *word, size_t size) {
    return (size_t)(end - at) >= size && !memcmp(at, word, size);
}

/* Of any value but a string: what follows it, or NULL. A null leaves `kind` as it is. */
static const byte *past_plain_value(const byte *at, const byte *end, uint8_t *kind) {
    if (begins_with(at, end, "null", 4)) return at + 4;
    if (!begins_with(at, end, "true", 4) && !begins_with(at, end, "false", 5))
        return past_number(at, kind);
    *kind = FOLD_JSON_BOOLEAN;
    return at + 4 + (*at == 'f');
}

static const byte *past_string(const byte *at, const byte *end) {
    for (at++; at < end; at++) {
        if (*at == '"') return at + 1;
        at += *at == '\\' && at + 1 < end;
    }
    return NULL;
}

bool fold_json_form_find(fold_json_form *form) {
    const byte *lines = form->lines, *last = lines + form->size;
    if (!form->size || form->size > INT32_MAX || last[-1] != '\n') return false;
    const byte *end = (const byte *)memchr(lines, '\n', form->size) + 1;
    size_t count = 0;
    form->starts[0] = 0;
    for (const byte *at = lines, *after; at < end; at = after) {
        uint8_t kind;
        after = at + 1;
        if (memchr("{}:, \t\r\n", *at, 8)) continue;
        after = *at == '"' ? past_string(at, end) : past_plain_value(at, end, &kind);
        if (!after) return false;
        if (*at == '"' && *past_space(after, end) == ':') continue;
        if (count == FOLD_JSON_MOST_VALUES) return false;
        form->stops[count++] = (uint32_t)(at - lines);
        form->starts[count] = (uint32_t)(after - lines);
    }
    form->stops[form->value_count = count] = (uint32_t)(end - lines);
    for (form->line_count = 1; end < last; form->line_count++)
        end = (const byte *)memchr(end, '\n', (size_t)(last - end)) + 1;
    /* Lines of this form cannot be shorter, which bounds the room for their offsets. */
    return count && 4 * count * form->line_count <= form->size;
}

static const byte *take_value(const byte *at, const byte *end, byte **out, uint8_t *kind) {
    if (*at == '"') {
        *kind = FOLD_JSON_STRING;
        return unescape(at + 1, end, out);
    }
    const byte *after = past_plain_value(at, end, kind);
    if (after && *kind == FOLD_JSON_BOOLEAN) *(*out)++ = *at == 't' ? '1' : '0';
    else if (after && *kind) *out = append(*out, at, after);
    return after;
}

/* Leaves the values in the order of the lines, and the size of each where its end will be. */
static bool take_values(fold_json_form *form, int32_t *offsets, uint8_t *present, byte *out) {
    const byte *at = form->lines, *end = at + form->size;
    for (size_t line = 0; line < form->line_count; line++)
        for (size_t place = 0;; place++) {
            size_t between = form->stops[place] - form->starts[place];
            if (!begins_with(at, end, form->lines + form->starts[place], between)) return false;
            at += between;
            if (place == form->value_count) break;
            uint8_t kind = 0;
            byte *start = out;
            if (at == end || !(at = take_value(at, end, &out, &kind))) return false;
            form->kinds[place] |= kind;
            present[place * form->line_count + line] = kind != 0;
            offsets[place * (form->line_count + 1) + line + 1] = (int32_t)(out - start);
        }
    return at == end;
}

bool fold_json_split(fold_json_form *form, byte *columns, int32_t *offsets, uint8_t *present,
                     byte *scratch) {
    memset(form->kinds, 0, sizeof form->kinds);
    if (!take_values(form, offsets, present, scratch)) return false;
    size_t stride = form->line_count + 1;
    int32_t total = 0;
    for (size_t i = 0; i < form->value_count * stride; i += stride) {
        offsets[i] = total;
        for (size_t line = 1; line < stride; line++) offsets[i + line] = total += offsets[i + line];
    }
    for (size_t line = 0; line < form->line_count; line++)
        for (size_t i = line; i < form->value_count * stride; i += stride) {
            size_t size = (size_t)(offsets[i + 1] - offsets[i]);
            memcpy(columns + offsets[i], scratch, size);
            scratch += size;
        }
    return true;
}
