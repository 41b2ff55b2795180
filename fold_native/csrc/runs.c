/* The stored half of the band table: looking up, merging and checking runs. */
#include <string.h>

#include "bands.h"
#include "pool.h"

static inline const uint64_t *checked_line(const fold_run_part *run, uint64_t number) {
    const uint64_t *line = run->lines + FOLD_LINE_WORDS * number;
    return line[FOLD_LINE_ENTRIES] == fold_line_checksum(line, run->seed + number) ? line : NULL;
}

fold_status fold_runs_find(const fold_bands *table, size_t first_run, size_t part, uint32_t key,
                           fold_list *nodes) {
    for (size_t number = first_run; number < table->runs; number++) {
        const fold_run_part *run = &table->stored[number * table->parts + part];
        for (uint64_t at = fold_scale(key, run->home); at < run->size; at++) {
            const uint64_t *line = checked_line(run, at);
            if (!line) return FOLD_CORRUPT;
            for (size_t i = 0; i < FOLD_LINE_ENTRIES; i++)
                if (line[i] >> 32 == key && line[i] && !fold_list_push(nodes, (uint32_t)line[i] - 1))
                    return FOLD_NO_MEMORY;
            if ((line[FOLD_LINE_ENTRIES - 1] - 1) >> 32 > key) break;
        }
    }
    return FOLD_OK;
}

fold_status fold_bands_check(const fold_bands *table) {
    for (size_t i = 0; i < (size_t)table->runs * table->parts; i++)
        for (uint64_t at = 0; at < table->stored[i].size; at++)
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
        uint64_t home = FOLD_LINE_ENTRIES * fold_scale((uint32_t)(entry >> 32), out->home);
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
    if (out->size) memset(out->lines, 0, out->size * FOLD_LINE_WORDS * sizeof *out->lines);
    fold_status status = merge_readers(readers, count, out);
    free(readers);
    for (uint64_t at = 0; at < out->size; at++) {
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
