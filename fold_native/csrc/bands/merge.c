/* Writing a run, from older runs and new entries, one short range of keys after another. */
#include <string.h>

#include "bands/runs.h"
#include "system/checksum.h"

/* Few enough for their entries to stay in the cache. */
enum { LINES_AT_ONCE = 128 };

/* The entries from `least` to `most`, both included. */
typedef struct {
    uint64_t least, most;
} range;

typedef struct {
    const uint64_t *items;
    size_t count;
} slice;

static size_t count_below(slice sorted, uint64_t limit, bool or_equal) {
    size_t low = 0, high = sorted.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (sorted.items[middle] < limit || (or_equal && sorted.items[middle] == limit)) low = middle + 1;
        else high = middle;
    }
    return low;
}

static slice within(slice sorted, range wanted) {
    size_t start = count_below(sorted, wanted.least, false);
    size_t stop = count_below(sorted, wanted.most, true);
    return start < stop ? (slice){sorted.items + start, stop - start} : (slice){NULL, 0};
}

/* From both ends at once, since each step must wait for the one before it. */
static void merge_two(slice a, slice b, uint64_t *out) {
    size_t i = 0, j = 0, a_stop = a.count, b_stop = b.count;
    while (i + 1 < a_stop && j + 1 < b_stop) {
        uint64_t x = a.items[i], y = b.items[j], last_x = a.items[a_stop - 1], last_y = b.items[b_stop - 1];
        out[i + j] = x <= y ? x : y;
        i += x <= y, j += x > y;
        out[a_stop + b_stop - 1] = last_x > last_y ? last_x : last_y;
        a_stop -= last_x > last_y, b_stop -= last_x <= last_y;
    }
    while (i < a_stop || j < b_stop) {
        bool from_a = j == b_stop || (i < a_stop && a.items[i] <= b.items[j]);
        out[i + j] = from_a ? a.items[i] : b.items[j];
        i += from_a, j += !from_a;
    }
}

typedef struct {
    fold_list read, merged, spare;
} workspace;

/* Leaves the range's entries in `merged`, each once. */
static fold_status gather(const fold_merge *merge, range wanted, workspace *space) {
    slice all = within((slice){merge->added, merge->added_count}, wanted);
    for (size_t number = merge->run_count; number--;) {
        const fold_run *run = &merge->runs[number];
        uint64_t last = fold_line_of(run, (uint32_t)(wanted.most >> 32));
        space->read.count = 0;
        for (uint64_t line = fold_line_of(run, (uint32_t)(wanted.least >> 32)); line <= last; line++) {
            fold_status status = fold_run_read(run, line, &space->read);
            if (status) return status;
        }
        slice older = within((slice){space->read.items, space->read.count}, wanted);
        if (!fold_list_reserve(&space->spare, all.count + older.count)) return FOLD_NO_MEMORY;
        merge_two(older, all, space->spare.items);
        all = (slice){space->spare.items, all.count + older.count};
        fold_list other = space->merged;
        space->merged = space->spare, space->spare = other;
        space->merged.count = space->spare.count = 0;
    }
    space->merged.count = 0;
    if (!fold_list_reserve(&space->merged, all.count)) return FOLD_NO_MEMORY;
    slice dropped = within((slice){merge->dropped, merge->dropped_count}, wanted);
    uint64_t *kept = space->merged.items, before = all.count ? ~all.items[0] : 0;
    size_t count = 0;
    for (size_t i = 0, next = 0; i < all.count; i++) {
        uint64_t entry = all.items[i];
        while (next < dropped.count && dropped.items[next] < entry) next++;
        kept[count] = entry;
        count += entry != before && !(next < dropped.count && dropped.items[next] == entry);
        before = entry;
    }
    space->merged.count = count;
    return FOLD_OK;
}

/* Returns the size of the record, beyond which it may write 8 bytes. */
static size_t write_line(const fold_run run, uint64_t number, slice entries, uint64_t offset,
                         fold_line *line, uint8_t *record) {
    size_t count = entries.count < FOLD_LINE_TAGS ? entries.count : FOLD_LINE_TAGS;
    uint32_t spilled = (uint32_t)(entries.count - count), width = run.low_bits + run.value_bits;
    uint64_t steps = spilled ? FOLD_SPILLED : 0, waiting = 0, base = number * run.prefixes;
    uint64_t low_mask = ((uint64_t)1 << run.low_bits) - 1;
    uint8_t *at = record + (spilled ? 8 : 4);
    *line = (fold_line){.head = offset << 24};
    memcpy(record + 4, &spilled, 4);
    uint32_t held = 0;
    for (size_t place = 0; place < count; place++) {
        uint64_t key = entries.items[place] >> 32, prefix = (key >> run.low_bits) - base;
        line->tags[place] = (uint8_t)prefix;
        steps |= (uint64_t)1 << (place + (prefix >> 8 & 15));
        uint32_t value = (uint32_t)entries.items[place] - run.first;
        waiting |= ((key & low_mask) << run.value_bits | value) << held;
        memcpy(at, &waiting, 8);
        held += width;
        at += held / 8, waiting >>= held & ~7u, held %= 8;
    }
    at += held > 0;
    if (spilled) memcpy(at, entries.items + count, 8 * (size_t)spilled);
    size_t size = count ? (size_t)(at - record) + 8 * (size_t)spilled : 0;
    uint32_t checksum = count ? (uint32_t)fold_checksum(record + 4, size - 4, run.seed + offset) : 0;
    memcpy(record, &checksum, 4);
    line->steps = steps;
    line->head |= fold_line_checksum(line, run.seed + number);
    return size;
}

static uint64_t last_entry_before(const fold_run *run, uint64_t line) {
    return line < run->line_count ? (line * run->prefixes << (32 + run->low_bits)) - 1 : UINT64_MAX;
}

fold_status fold_run_merge(const fold_merge *merge, fold_run *out, uint64_t start, uint64_t stop,
                           fold_line *lines, fold_list *records, uint64_t *entries) {
    if (stop > out->line_count) return FOLD_BAD_ARGUMENT;
    workspace space = {0};
    fold_status status = FOLD_OK;
    size_t used = 0;
    for (uint64_t first = start; first < stop && !status; first += LINES_AT_ONCE) {
        uint64_t end = first + LINES_AT_ONCE < stop ? first + LINES_AT_ONCE : stop;
        range wanted = {last_entry_before(out, first) + 1, last_entry_before(out, end)};
        if ((status = gather(merge, wanted, &space))) break;
        slice left = {space.merged.items, space.merged.count};
        *entries += left.count;
        records->count = used / 8;
        if (!fold_list_reserve(records, left.count + LINES_AT_ONCE + 3)) status = FOLD_NO_MEMORY;
        for (uint64_t number = first; number < end && !status; number++) {
            uint64_t most = last_entry_before(out, number + 1);
            slice mine = {left.items, 0};
            while (mine.count < left.count && left.items[mine.count] <= most) mine.count++;
            used += write_line(*out, number, mine, out->record_bytes + used, &lines[number - start],
                               (uint8_t *)records->items + used);
            left = (slice){left.items + mine.count, left.count - mine.count};
        }
    }
    out->record_bytes += used;
    fold_list_free(&space.read);
    fold_list_free(&space.merged);
    fold_list_free(&space.spare);
    return status;
}
