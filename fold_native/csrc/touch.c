#include "touch.h"

#include "pool.h"

enum { PAGE = 4 << 10, HUGE_PAGE = 2 << 20 };

typedef struct {
    uint8_t *start;
    size_t size;
} range;

static fold_status touch_huge_page(void *context, size_t task, size_t worker) {
    (void)worker;
    const range *job = context;
    size_t skew = (uintptr_t)job->start % HUGE_PAGE, stop = (task + 1) * HUGE_PAGE - skew;
    for (size_t at = task ? stop - HUGE_PAGE : 0; at < stop && at < job->size; at += PAGE)
        job->start[at] = 0;
    return FOLD_OK;
}

fold_status fold_touch(uint8_t *start, size_t size, size_t threads) {
    range job = {start, size};
    size_t tasks = ((uintptr_t)start % HUGE_PAGE + size + HUGE_PAGE - 1) / HUGE_PAGE;
    return fold_parallel(threads, tasks, touch_huge_page, &job);
}
