#include "text/thrift.h"

enum { YES = 1, NO, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT, MOST_NESTING = 32 };

/* After a failure, everything reads as zeros, which end every struct. */
typedef struct {
    const uint8_t *data;
    size_t at, size;
    const int *path_end;
    fold_list *out;
    fold_status status;
} reader;

static void skip(reader *from, uint64_t bytes) {
    if (bytes > from->size - from->at) from->status = FOLD_CORRUPT;
    else from->at += bytes;
}

static uint8_t read_byte(reader *from) {
    skip(from, 1);
    return from->status ? 0 : from->data[from->at - 1];
}

static uint64_t read_varint(reader *from) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t byte = read_byte(from);
        value |= (uint64_t)(byte & 127) << shift;
        if (byte < 128) break;
    }
    return value;
}

static uint64_t read_integer(reader *from) {
    uint64_t zigzag = read_varint(from);
    return zigzag >> 1 ^ -(zigzag & 1);
}

static void read_struct(reader *from, const int *path, size_t nesting);

/* `path` is what is left to follow, or NULL off the path. */
static uint64_t read_value(reader *from, unsigned type, const int *path, size_t nesting) {
    if (nesting > MOST_NESTING) type = 0;
    if (type == I16 || type == I32 || type == I64) return read_integer(from);
    if (type == BINARY) {
        uint64_t size = read_varint(from), place = from->at;
        skip(from, size);
        return place << 32 | size;
    }
    if (type == LIST || type == SET) {
        uint8_t head = read_byte(from);
        for (uint64_t left = head >> 4 == 15 ? read_varint(from) : head >> 4u; left && !from->status; left--)
            read_value(from, head & 15, path, nesting + 1);
    } else if (type == STRUCT) {
        read_struct(from, path, nesting + 1);
    } else if (type == YES || type == NO || type == BYTE || type == DOUBLE) {
        skip(from, type == DOUBLE ? 8 : 1);
    } else {
        from->status = FOLD_CORRUPT; /* Parquet has no maps */
    }
    return UINT64_MAX;
}

static void read_struct(reader *from, const int *path, size_t nesting) {
    bool reached = path == from->path_end;
    size_t first = from->out->count;
    for (size_t i = 0; reached && i < FOLD_THRIFT_FIELDS; i++)
        if (!fold_list_push(from->out, UINT64_MAX)) from->status = FOLD_NO_MEMORY;
    uint64_t field = 0;
    for (uint8_t head; (head = read_byte(from));) {
        field = head >> 4 ? field + (head >> 4) : read_integer(from);
        /* A field's truth is part of its head. */
        if ((head & 15) == YES || (head & 15) == NO) continue;
        const int *rest = path && !reached && field == (uint64_t)*path ? path + 1 : NULL;
        uint64_t value = read_value(from, head & 15, rest, nesting);
        if (reached && field < FOLD_THRIFT_FIELDS) from->out->items[first + field] = value;
    }
}

fold_status fold_thrift_select(const uint8_t *data, size_t size, const int64_t *starts, size_t count,
                               const int *path, size_t depth, fold_list *out) {
    reader from = {data, 0, size, path + depth, out, FOLD_OK};
    for (size_t i = 0; i < count && !from.status; i++) {
        from.at = 0;
        skip(&from, (uint64_t)starts[i]);
        read_struct(&from, path, 0);
    }
    return from.status;
}
