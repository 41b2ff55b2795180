#include "bands/runs.h"

#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "system/checksum.h"

/* With this many entries in the average line, 1.5% of random ones spill. */
enum { LINE_LOAD = 42, MOST_PREFIXES = 1 << 12, AHEAD = 24, SIFTED_AT_ONCE = 256 };

void fold_run_shape(fold_run *run, uint64_t entries) {
    uint64_t keys = ((uint64_t)LINE_LOAD << 32) / (entries > LINE_LOAD ? entries : LINE_LOAD);
    run->low_bits = run->value_bits = 0;
    while (keys >> run->low_bits > MOST_PREFIXES) run->low_bits++;
    while ((uint64_t)run->first + ((uint64_t)1 << run->value_bits) < run->stop) run->value_bits++;
    run->prefixes = keys ? (uint32_t)(keys >> run->low_bits) : 1;
    run->reciprocal = ((uint64_t)1 << 44) / run->prefixes + 1;
    run->line_count = fold_line_of(run, UINT32_MAX) + 1;
}

static inline uint64_t word_at(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline uint32_t line_checksum(const fold_line *line, uint64_t position) {
    uint64_t sum = position * FOLD_GOLDEN + 1 + (line->head >> 24) + line->steps;
    for (size_t i = 0; i < FOLD_LINE_TAGS; i += 8) sum += word_at(line->tags + i);
    return (uint32_t)(sum * FOLD_GOLDEN >> 40);
}

uint32_t fold_line_checksum(const fold_line *line, uint64_t position) {
    return line_checksum(line, position);
}

static inline const fold_line *checked_line(const fold_run *run, uint64_t number) {
    const fold_line *line = run->lines + number;
    return (line->head & 0xFFFFFF) == line_checksum(line, run->seed + number) ? line : NULL;
}

static inline uint64_t equal_tags(const fold_line *line, uint8_t tag) {
    uint64_t equal = 0;
#ifdef __SSE2__
    for (size_t i = 0; i < FOLD_LINE_TAGS; i += 16) {
        __m128i tags = _mm_loadu_si128((const void *)(line->tags + i));
        equal |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(tags, _mm_set1_epi8((char)tag))) << i;
    }
#else
    const uint64_t ones = 0x0101010101010101u, low = 0x7F * ones;
    for (size_t i = 0; i < FOLD_LINE_TAGS; i += 8) {
        uint64_t differing = word_at(line->tags + i) ^ tag * ones;
        uint64_t zeros = ~(((differing & low) + low) | differing | low);
        equal |= (zeros >> 7) * 0x0102040810204080u >> 56 << i;
    }
#endif
    return equal;
}

/* The compiler's own is a call, unless the whole library is built for a newer CPU. */
static inline uint32_t bits_in(uint64_t word) {
    word -= word >> 1 & 0x5555555555555555u;
    word = (word & 0x3333333333333333u) + (word >> 2 & 0x3333333333333333u);
    return (uint32_t)(((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

static inline uint32_t prefix_of(const fold_run *run, uint64_t number, uint32_t key) {
    return (uint32_t)((key >> run->low_bits) - number * run->prefixes);
}

/* A bit for each entry of the line that has this prefix, and FOLD_SPILLED if a spilled one may. */
static inline uint64_t places_of(const fold_line *line, uint32_t prefix) {
    uint64_t places = 0, steps = line->steps & ~FOLD_SPILLED;
    uint32_t high = prefix >> 8;
    for (uint64_t left = equal_tags(line, (uint8_t)prefix) & steps >> high; left; left &= left - 1) {
        uint32_t place = (uint32_t)__builtin_ctzll(left);
        places |= (uint64_t)(bits_in(steps & (((uint64_t)1 << (place + high)) - 1)) == place) << place;
    }
    uint32_t last_high = (uint32_t)(63 - __builtin_clzll(steps | 1)) - (FOLD_LINE_TAGS - 1);
    bool beyond = prefix >= (last_high << 8 | line->tags[FOLD_LINE_TAGS - 1]);
    return places | (line->steps & (uint64_t)beyond << 63);
}

static inline const uint8_t *records_of(const fold_run *run) {
    return (const uint8_t *)(run->lines + run->line_count);
}

typedef struct {
    const uint8_t *packed, *spill;
    size_t count, spilled;
} record;

/* Of a line that is not empty. False if it is damaged. */
static bool open_record(const fold_run *run, const fold_line *line, record *opened) {
    uint64_t offset = line->head >> 24, lead = line->steps & FOLD_SPILLED ? 8 : 4;
    if (offset + lead > run->record_bytes) return false;
    const uint8_t *start = records_of(run) + offset;
    uint64_t both = word_at(start);
    opened->count = bits_in(line->steps & ~FOLD_SPILLED);
    opened->spilled = lead == 8 ? both >> 32 : 0;
    uint64_t packed = (opened->count * (run->low_bits + run->value_bits) + 7) / 8;
    uint64_t size = lead + packed + 8 * opened->spilled;
    if (opened->count > FOLD_LINE_TAGS || offset + size > run->record_bytes) return false;
    opened->packed = start + lead, opened->spill = start + lead + packed;
    return (uint32_t)both == (uint32_t)fold_checksum(start + 4, size - 4, run->seed + offset);
}

/* The low bits of an entry's key << 32 | its value. */
static inline uint64_t rest_of(const fold_run *run, const record *from, size_t place) {
    size_t bit = place * (run->low_bits + run->value_bits);
    uint64_t bits = word_at(from->packed + bit / 8) >> bit % 8;
    uint64_t low = bits >> run->value_bits & (((uint64_t)1 << run->low_bits) - 1);
    return low << 32 | (uint32_t)(run->first + (bits & (((uint64_t)1 << run->value_bits) - 1)));
}

fold_status fold_run_find(const fold_run *run, uint32_t key, fold_list *values) {
    uint64_t number = fold_line_of(run, key);
    const fold_line *line = checked_line(run, number);
    if (!line) return FOLD_CORRUPT;
    uint64_t places = places_of(line, prefix_of(run, number, key));
    if (!places) return FOLD_OK;
    record found;
    if (!open_record(run, line, &found)) return FOLD_CORRUPT;
    if (!fold_list_reserve(values, found.count + found.spilled)) return FOLD_NO_MEMORY;
    uint32_t low = key & ((1u << run->low_bits) - 1);
    size_t count = values->count;
    for (uint64_t left = places & ~FOLD_SPILLED; left; left &= left - 1) {
        uint64_t rest = rest_of(run, &found, (size_t)__builtin_ctzll(left));
        values->items[count] = (uint32_t)rest;
        count += rest >> 32 == low;
    }
    if (places & FOLD_SPILLED) {
        size_t at = 0;
        for (size_t span = found.spilled; span; span /= 2)
            at += word_at(found.spill + 8 * (at + span / 2)) >> 32 < key ? span - span / 2 : 0;
        for (; at < found.spilled && word_at(found.spill + 8 * at) >> 32 == key; at++)
            values->items[count++] = (uint32_t)word_at(found.spill + 8 * at);
    }
    values->count = count;
    return FOLD_OK;
}

static inline void prefetch_record(const fold_run *run, const fold_line *line) {
    uint64_t offset = line->head >> 24;
    for (uint64_t at = offset; at < offset + 192 && at < run->record_bytes; at += 64)
        __builtin_prefetch(records_of(run) + at);
}

/* Lists the entries from `start` to `stop` that their lines do not rule out, and returns how many.
   SIZE_MAX if a line is damaged. */
static size_t sift(const fold_run *run, const uint64_t *entries, size_t start, size_t stop,
                   size_t count, const uint8_t *held, size_t *passed) {
    size_t size = 0;
    for (size_t i = start; i < stop; i++) {
        if (i + AHEAD < count)
            __builtin_prefetch(run->lines + fold_line_of(run, (uint32_t)(entries[i + AHEAD] >> 32)));
        if (held[i]) continue;
        uint32_t key = (uint32_t)(entries[i] >> 32);
        uint64_t number = fold_line_of(run, key);
        const fold_line *line = checked_line(run, number);
        if (!line) return SIZE_MAX;
        if (!places_of(line, prefix_of(run, number, key))) continue;
        prefetch_record(run, line);
        passed[size++] = i;
    }
    return size;
}

fold_status fold_run_mark(const fold_run *run, const uint64_t *entries, size_t count, uint8_t *held) {
    const fold_run shape = *run; /* a copy, which the stores below cannot alias */
    fold_list values = {0};
    fold_status status = FOLD_OK;
    uint64_t sought = UINT64_MAX;
    for (size_t start = 0; start < count && !status; start += SIFTED_AT_ONCE) {
        size_t passed[SIFTED_AT_ONCE], stop = start + SIFTED_AT_ONCE;
        size_t size = sift(&shape, entries, start, stop < count ? stop : count, count, held, passed);
        if (size == SIZE_MAX) status = FOLD_CORRUPT;
        for (size_t i = 0; i < size && !status; i++) {
            if (entries[passed[i]] >> 32 != sought) {
                sought = entries[passed[i]] >> 32, values.count = 0;
                status = fold_run_find(run, (uint32_t)sought, &values);
            }
            held[passed[i]] = values.count > 0;
        }
    }
    fold_list_free(&values);
    return status;
}

fold_status fold_run_find_all(const fold_run *run, const uint32_t *keys, size_t count,
                              fold_list *found) {
    for (size_t i = 0; i < count; i++) {
        if (i + AHEAD < count) __builtin_prefetch(run->lines + fold_line_of(run, keys[i + AHEAD]));
        size_t start = found->count;
        fold_status status = fold_run_find(run, keys[i], found);
        if (status) return status;
        for (; start < found->count; start++) found->items[start] |= (uint64_t)i << 32;
    }
    return FOLD_OK;
}

fold_status fold_run_read(const fold_run *run, uint64_t number, fold_list *entries) {
    const fold_line *line = checked_line(run, number);
    if (line && !line->steps) return FOLD_OK;
    record found;
    if (!line || !open_record(run, line, &found)) return FOLD_CORRUPT;
    if (!fold_list_reserve(entries, found.count + found.spilled)) return FOLD_NO_MEMORY;
    const fold_run shape = *run; /* a copy, which the stores below cannot alias */
    uint64_t *out = entries->items + entries->count, steps = line->steps;
    for (size_t place = 0; place < found.count; place++, steps &= steps - 1) {
        uint64_t prefix = ((uint64_t)__builtin_ctzll(steps) - place) << 8 | line->tags[place];
        out[place] = (number * shape.prefixes + prefix) << (32 + shape.low_bits) |
                     rest_of(&shape, &found, place);
    }
    memcpy(out + found.count, found.spill, 8 * found.spilled);
    entries->count += found.count + found.spilled;
    return FOLD_OK;
}

fold_status fold_run_check(const fold_run *run) {
    for (uint64_t number = 0; number < run->line_count; number++) {
        const fold_line *line = checked_line(run, number);
        if (!line || (line->steps && !open_record(run, line, &(record){0}))) return FOLD_CORRUPT;
    }
    return FOLD_OK;
}
