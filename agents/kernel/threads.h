/* A pool of threads for one caller at a time, which Python's global lock ensures. */
#pragma once
#include "call.h"

#define MOST_THREADS 64

/* Calls `work` once for each piece from 0 to `pieces` - 1, in any order, on up to `threads` threads. */
void run_pieces(Size pieces, int threads, void (*work)(void *job, Size piece), void *job);

/* A set of 64 bits, to which other threads may add while its owner reads it. */
#ifdef _WIN32 /* where there is only one thread */
typedef uint64_t SharedBits;
static inline uint64_t bits_in(const SharedBits *set) { return *set; }
static inline void add_bits(SharedBits *set, uint64_t bits) { *set |= bits; }

static inline int lowest_bit(uint64_t bits) {
    int place = 0;
    while (!(bits >> place & 1)) place++;
    return place;
}
#else
#include <stdatomic.h>
typedef _Atomic uint64_t SharedBits;
static inline uint64_t bits_in(const SharedBits *set) { return atomic_load_explicit(set, memory_order_relaxed); }
static inline void add_bits(SharedBits *set, uint64_t bits) { atomic_fetch_or(set, bits); }
static inline int lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }
#endif
