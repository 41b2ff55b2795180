#define _POSIX_C_SOURCE 200809L
#include "system/pool.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

typedef struct {
    fold_pool *pool;
    size_t number;
    pthread_t thread;
} member;

struct fold_pool {
    pthread_mutex_t mutex;
    pthread_cond_t needed, finished;
    /* Written only while no task is unfinished, and read only after claiming one. */
    fold_task task;
    void *context;
    size_t count;
    atomic_size_t unclaimed, unfinished;
    atomic_int status;
    atomic_bool closing;
    size_t size;
    member members[];
};

/* The signal follows the unlocking, or those woken would only queue for the mutex. */
static void announce(fold_pool *pool, pthread_cond_t *change) {
    pthread_mutex_lock(&pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
    pthread_cond_broadcast(change);
}

/* Nobody polls: a core that waits is free for another step, or another program. */
static void await(fold_pool *pool, pthread_cond_t *change, bool (*ready)(fold_pool *)) {
    if (ready(pool)) return;
    pthread_mutex_lock(&pool->mutex);
    while (!ready(pool)) pthread_cond_wait(change, &pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
}

static bool is_needed(fold_pool *pool) { return pool->unclaimed || pool->closing; }
static bool is_finished(fold_pool *pool) { return !pool->unfinished; }

static void work(fold_pool *pool, size_t worker) {
    size_t left = pool->unclaimed;
    while (left) {
        if (!atomic_compare_exchange_weak(&pool->unclaimed, &left, left - 1)) continue;
        if (pool->status == FOLD_OK) {
            fold_status status = pool->task(pool->context, pool->count - left, worker);
            if (status != FOLD_OK) pool->status = (int)status;
        }
        if (atomic_fetch_sub(&pool->unfinished, 1) == 1 && worker) announce(pool, &pool->finished);
        left = pool->unclaimed;
    }
}

static void *serve(void *argument) {
    member *self = argument;
    while (!self->pool->closing) {
        work(self->pool, self->number);
        await(self->pool, &self->pool->needed, is_needed);
    }
    return NULL;
}

fold_pool *fold_pool_create(size_t threads) {
    fold_pool *pool = calloc(1, sizeof *pool + threads * sizeof(member));
    if (!pool) return NULL;
    pool->mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    pool->needed = pool->finished = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    for (pool->size = 1; pool->size < threads; pool->size++) {
        member *next = &pool->members[pool->size];
        next->pool = pool;
        next->number = pool->size;
        if (pthread_create(&next->thread, NULL, serve, next)) break;
    }
    return pool;
}

void fold_pool_destroy(fold_pool *pool) {
    if (!pool) return;
    pool->closing = true;
    announce(pool, &pool->needed);
    for (size_t i = 1; i < pool->size; i++) pthread_join(pool->members[i].thread, NULL);
    pthread_cond_destroy(&pool->needed);
    pthread_cond_destroy(&pool->finished);
    pthread_mutex_destroy(&pool->mutex);
    free(pool);
}

size_t fold_pool_size(const fold_pool *pool) { return pool->size; }

fold_status fold_pool_run(fold_pool *pool, size_t count, fold_task task, void *context) {
    pool->task = task;
    pool->context = context;
    pool->count = count;
    pool->status = FOLD_OK;
    pool->unfinished = count;
    pool->unclaimed = count;
    if (pool->size > 1 && count > 1) announce(pool, &pool->needed);
    work(pool, 0);
    await(pool, &pool->finished, is_finished);
    return (fold_status)pool->status;
}

fold_status fold_parallel(size_t threads, size_t count, fold_task task, void *context) {
    fold_pool *pool = fold_pool_create(threads < count ? threads : count);
    if (!pool) return FOLD_NO_MEMORY;
    fold_status status = fold_pool_run(pool, count, task, context);
    fold_pool_destroy(pool);
    return status;
}
