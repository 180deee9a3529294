/* A pool of threads for one caller at a time, which Python's global lock ensures. */
#pragma once
#include "call.h"

#define MOST_THREADS 64

/* Calls `work` once for each piece from 0 to `pieces` - 1, in any order, on up to `threads` threads. */
void run_pieces(Size pieces, int threads, void (*work)(void *job, Size piece), void *job);
