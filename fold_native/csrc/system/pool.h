/* Threads that live for one call into the engine, so that none outlives it or meets a fork. */
#ifndef FOLD_POOL_H
#define FOLD_POOL_H

#include "system/fold.h"

typedef struct fold_pool fold_pool;

/* `worker` is below fold_pool_size, and no two tasks run at once with the same one. */
typedef fold_status (*fold_task)(void *context, size_t task, size_t worker);

/* NULL when out of memory. The pool is smaller than asked for if the system refuses a thread. */
fold_pool *fold_pool_create(size_t threads);
void fold_pool_destroy(fold_pool *pool);
size_t fold_pool_size(const fold_pool *pool);

/* Runs tasks 0 to count - 1, the caller taking part. After a failure the rest are skipped. */
fold_status fold_pool_run(fold_pool *pool, size_t count, fold_task task, void *context);

/* The same on a pool of its own, with at most `threads` workers. */
fold_status fold_parallel(size_t threads, size_t count, fold_task task, void *context);

#endif
