/* The caller works too, and waits only for pieces that a helper has begun. So a helper that is asleep, or has no
 * core, costs nothing. Each thread starts on its own share of the pieces, whose data it may still have in its cache.
 */
#include "threads.h"

#ifdef _WIN32

void run_pieces(Size pieces, int threads, void (*work)(void *, Size), void *job) {
    for (Size piece = 0; piece < pieces; piece++) work(job, piece);
}

#else

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

#define AWAKE_FOR 300e-6 /* s after a job, since the next kernel of the step is about to follow */

/* The gate holds the job's number, whether helpers may join it, and how many are in it. */
#define INSIDE 0xFFu
#define OPEN 0x100u
#define NEXT_JOB 0x200u

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_work;
    atomic_uint gate;
    atomic_int sleepers, threads;
    int helpers;
    void (*work)(void *, Size), *job;
    struct {
        _Alignas(64) atomic_ptrdiff_t next;
        Size end;
    } shares[MOST_THREADS];
} pool = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};

static void take_pieces(int own) {
    for (int k = 0, threads = pool.threads; k < threads; k++) {
        int share = (own + k) % threads;
        for (Size piece; (piece = pool.shares[share].next++) < pool.shares[share].end;) pool.work(pool.job, piece);
    }
}

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static bool may_join(unsigned gate, unsigned last, int own) {
    return (gate & OPEN) && (gate & ~INSIDE) != last && own < pool.threads;
}

static unsigned await_job(unsigned last, int own) {
    unsigned gate;
    for (double until = seconds() + AWAKE_FOR; seconds() < until && own < pool.threads; sched_yield())
        for (int k = 0; k < 1000; k++)
            if (may_join(gate = pool.gate, last, own)) return gate;
    pthread_mutex_lock(&pool.lock);
    pool.sleepers++;
    if (!may_join(pool.gate, last, own)) pthread_cond_wait(&pool.has_work, &pool.lock);
    pool.sleepers--;
    pthread_mutex_unlock(&pool.lock);
    return 0;
}

static void *help(void *number) {
    int own = (int)(intptr_t)number;
    for (unsigned last = 0;;) {
        unsigned gate = await_job(last, own);
        if (gate && atomic_compare_exchange_strong(&pool.gate, &gate, gate + 1)) {
            take_pieces(own);
            last = gate & ~INSIDE;
            pool.gate--;
        }
    }
    return NULL;
}

/* A fork has none of the helpers, and one of them may have held the lock. */
static void start_afresh(void) {
    pthread_mutex_init(&pool.lock, NULL);
    pthread_cond_init(&pool.has_work, NULL);
    pool.helpers = pool.sleepers = 0;
}

/* If the system refuses a thread, the others take its share. Signals are left to Python's threads. */
static void start_helpers(int count) {
    static bool heeds_forks;
    if (!heeds_forks && !(heeds_forks = !pthread_atfork(NULL, NULL, start_afresh))) return;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (pthread_t thread; pool.helpers < count;)
        if (!pthread_create(&thread, NULL, help, (void *)(intptr_t)++pool.helpers)) pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void run_pieces(Size pieces, int threads, void (*work)(void *, Size), void *job) {
    if (pool.helpers < threads - 1) start_helpers(threads - 1);
    pool.work = work, pool.job = job, pool.threads = threads;
    for (int k = 0; k < threads; k++) {
        pool.shares[k].next = pieces * k / threads;
        pool.shares[k].end = pieces * (k + 1) / threads;
    }
    pool.gate += NEXT_JOB + OPEN;
    if (pool.sleepers) {
        pthread_mutex_lock(&pool.lock);
        pthread_cond_broadcast(&pool.has_work);
        pthread_mutex_unlock(&pool.lock);
    }
    take_pieces(0);
    pool.gate -= OPEN;
    for (long tries = 0; pool.gate & INSIDE; tries++)
        if (tries > 20000) sched_yield();
}

#endif
