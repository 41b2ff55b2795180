/* A growing list of 64-bit numbers. All zeros is an empty one. */
#ifndef FOLD_LIST_H
#define FOLD_LIST_H

#include <stdlib.h>

#include "system/fold.h"

/* cffi: begin */
typedef struct {
    uint64_t *items;
    size_t count, room;
} fold_list;

static void fold_list_free(fold_list *list);
/* cffi: end */

static inline void fold_list_free(fold_list *list) {
    free(list->items);
    *list = (fold_list){0};
}

/* Makes room for `more` items beyond those held. False when out of memory. */
static inline bool fold_list_reserve(fold_list *list, size_t more) {
    if (list->items && list->count + more <= list->room) return true;
    size_t room = list->count + more + list->room / 2 + 16;
    uint64_t *items = realloc(list->items, room * sizeof *items);
    if (!items) return false;
    list->items = items;
    list->room = room;
    return true;
}

static inline bool fold_list_push(fold_list *list, uint64_t item) {
    if (!fold_list_reserve(list, 1)) return false;
    list->items[list->count++] = item;
    return true;
}

/* Ascending. Shell's method beats qsort on the few dozen items that these lists mostly hold. */
static inline void fold_list_sort(fold_list *list) {
    uint64_t *items = list->items;
    size_t gap = 1;
    while (gap < list->count / 9) gap = 3 * gap + 1;
    for (; gap; gap /= 3)
        for (size_t i = gap; i < list->count; i++) {
            uint64_t item = items[i];
            size_t at = i;
            for (; at >= gap && items[at - gap] > item; at -= gap) items[at] = items[at - gap];
            items[at] = item;
        }
}

#endif
