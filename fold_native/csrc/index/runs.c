/* The stored half of the band table: looking up, merging and checking runs. */
#include "index/bands.h"
#include "system/pool.h"

enum { FILTER_BITS = 5, AHEAD = 16 };

static inline const uint64_t *checked_line(const fold_run_part *run, uint64_t number) {
    const uint64_t *line = run->lines + FOLD_LINE_WORDS * number;
    return line[FOLD_LINE_ENTRIES] == fold_line_checksum(line, run->seed + number) ? line : NULL;
}

/* A key's bits all lie in one word of its line of the filter. */
typedef struct {
    size_t word;
    uint64_t bits;
} filter_mark;

static inline filter_mark mark_of(uint32_t key) {
    uint64_t hash = fold_mix(key), bits = 0;
    for (unsigned i = 0; i < FILTER_BITS; i++) bits |= (uint64_t)1 << (hash >> 6 * i & 63);
    return (filter_mark){fold_scale((uint32_t)(hash >> 32), FOLD_LINE_ENTRIES), bits};
}

static fold_status find_in_run(const fold_run_part *run, uint32_t key, fold_list *nodes) {
    for (uint64_t at = fold_scale(key, run->home); at < run->size; at++) {
        const uint64_t *line = checked_line(run, at);
        if (!line) return FOLD_CORRUPT;
        if (!fold_list_reserve(nodes, FOLD_LINE_ENTRIES)) return FOLD_NO_MEMORY;
        size_t count = nodes->count;
        for (size_t i = 0; i < FOLD_LINE_ENTRIES; i++) {
            nodes->items[count] = (uint32_t)line[i] - 1;
            count += (line[i] >> 32 == key) & (line[i] != 0);
        }
        nodes->count = count;
        if (!line[FOLD_LINE_ENTRIES - 1] || line[FOLD_LINE_ENTRIES - 1] >> 32 > key) break;
    }
    return FOLD_OK;
}

fold_status fold_runs_find(const fold_bands *table, size_t first_run, size_t part, uint32_t key,
                           fold_list *nodes) {
    filter_mark mark = mark_of(key);
    fold_status status = FOLD_OK;
    for (size_t number = first_run; number < table->runs && !status; number++) {
        const fold_run_part *run = &table->stored[number * table->parts + part];
        if (!run->count) continue;
        const uint64_t *filter = checked_line(run, fold_filter_line(run, key));
        if (!filter) return FOLD_CORRUPT;
        if ((filter[mark.word] & mark.bits) == mark.bits) status = find_in_run(run, key, nodes);
    }
    return status;
}

fold_status fold_run_mark(const fold_run_part *run, const uint32_t *keys, uint32_t *rows,
                          size_t count, uint8_t *held) {
    size_t passed = 0;
    for (size_t i = 0; run->count && i < count; i++) {
        if (i + AHEAD < count)
            __builtin_prefetch(run->lines +
                               FOLD_LINE_WORDS * fold_filter_line(run, keys[rows[i + AHEAD]]));
        uint32_t row = rows[i];
        filter_mark mark = mark_of(keys[row]);
        const uint64_t *filter = checked_line(run, fold_filter_line(run, keys[row]));
        if (!filter) return FOLD_CORRUPT;
        rows[passed] = row;
        passed += (filter[mark.word] & mark.bits) == mark.bits;
    }
    fold_list nodes = {0};
    fold_status status = FOLD_OK;
    for (size_t i = 0; i < passed && !status; i++, nodes.count = 0) {
        if (i + AHEAD < passed)
            __builtin_prefetch(run->lines +
                               FOLD_LINE_WORDS * fold_scale(keys[rows[i + AHEAD]], run->home));
        status = find_in_run(run, keys[rows[i]], &nodes);
        held[rows[i]] = nodes.count > 0;
    }
    free(nodes.items);
    return status;
}

fold_status fold_bands_check(const fold_bands *table) {
    for (size_t i = 0; i < (size_t)table->runs * table->parts; i++)
        for (uint64_t at = 0; at < table->stored[i].size + table->stored[i].filter; at++)
            if (!checked_line(&table->stored[i], at)) return FOLD_CORRUPT;
    return FOLD_OK;
}

enum { BUFFERED = 64 };
#define EXHAUSTED UINT64_MAX

/* Reads a run, or the live table if `run` is NULL, without its gaps. */
typedef struct {
    const fold_run_part *run;
    const uint64_t *slots;
    uint64_t at, left;
    size_t next, held;
    uint64_t entries[BUFFERED + FOLD_LINE_ENTRIES];
} reader;

static fold_status refill(reader *from) {
    size_t held = 0;
    while (held < BUFFERED && held < from->left) {
        if (!from->run) {
            held += (from->entries[held] = from->slots[from->at++]) != 0;
            continue;
        }
        const uint64_t *line = from->at < from->run->size ? checked_line(from->run, from->at++) : 0;
        if (!line) return FOLD_CORRUPT;
        for (size_t i = 0; i < FOLD_LINE_ENTRIES; i++) held += (from->entries[held] = line[i]) != 0;
    }
    if (held > from->left) return FOLD_CORRUPT;
    from->left -= held;
    if (!held) from->entries[held++] = EXHAUSTED;
    from->next = 0;
    from->held = held;
    return FOLD_OK;
}

static fold_status merge_readers(reader *readers, size_t count, fold_run_part *out) {
    fold_status status = FOLD_OK;
    for (size_t i = 0; i < count && !status; i++) status = refill(&readers[i]);
    uint64_t place = 0; /* in entries */
    for (uint64_t n = 0; n < out->count && !status; n++) {
        reader *least = readers;
        uint64_t entry = least->entries[least->next];
        for (size_t i = 1; i < count; i++) {
            uint64_t other = readers[i].entries[readers[i].next];
            least = other < entry ? &readers[i] : least;
            entry = other < entry ? other : entry;
        }
        uint32_t key = (uint32_t)(entry >> 32);
        filter_mark mark = mark_of(key);
        out->lines[FOLD_LINE_WORDS * fold_filter_line(out, key) + mark.word] |= mark.bits;
        uint64_t home = FOLD_LINE_ENTRIES * fold_scale(key, out->home);
        place = place < home ? home : place;
        if (place >= FOLD_LINE_ENTRIES * out->size) return FOLD_BAD_ARGUMENT;
        out->lines[place + place / FOLD_LINE_ENTRIES] = entry;
        place++;
        if (++least->next == least->held) status = refill(least);
    }
    return status;
}

typedef struct {
    const fold_bands *table;
    size_t first;
    fold_run_part *out;
} merge;

static fold_status merge_part(void *context, size_t part, size_t worker) {
    (void)worker;
    const merge *job = context;
    const fold_bands *table = job->table;
    fold_run_part *out = &job->out[part];
    size_t count = 1 + table->runs - job->first;
    reader *readers = calloc(count, sizeof *readers);
    if (!readers) return FOLD_NO_MEMORY;
    readers[0].slots = table->live[part].slots;
    out->count = readers[0].left = table->live[part].count;
    for (size_t i = 1; i < count; i++) {
        readers[i].run = &table->stored[(job->first + i - 1) * table->parts + part];
        out->count += readers[i].left = readers[i].run->count;
    }
    fold_status status = merge_readers(readers, count, out);
    free(readers);
    for (uint64_t at = 0; at < out->size + out->filter; at++) {
        uint64_t *line = out->lines + FOLD_LINE_WORDS * at;
        line[FOLD_LINE_ENTRIES] = fold_line_checksum(line, out->seed + at);
    }
    return status;
}

fold_status fold_bands_merge(const fold_bands *table, size_t first, fold_run_part *out,
                             size_t threads) {
    merge job = {table, first, out};
    return fold_parallel(threads, table->parts, merge_part, &job);
}
