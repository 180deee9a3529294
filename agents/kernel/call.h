/* One call from Python: its checked arguments, its results and its scratch memory.
 *
 * Arguments are read in order, and results are returned in the order in which they were made. Any of these
 * functions may end the call at once, so a kernel reads straight through and frees nothing.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ANY (-1)

typedef struct Call Call;
typedef ptrdiff_t Size;

/* `rows` and `width` are what the array must have, or ANY; the pointers then receive what it has. */
const double *read_table(Call *call, Size *rows, Size *width);
const double *read_floats(Call *call, Size rows, Size width);
const int64_t *read_indices(Call *call, Size *count, int64_t below);
const bool *read_flags(Call *call, Size count);
double read_number(Call *call);
int64_t read_integer(Call *call);

/* A width of 0 makes a vector. */
double *new_floats(Call *call, Size rows, Size width);
int64_t *new_indices(Call *call, Size rows, Size width);
bool *new_flags(Call *call, Size count);
void new_integer(Call *call, int64_t value);

/* A result for later calls to read. It takes over this call's scratch memory, and keeps its arguments alive. */
void new_handle(Call *call, const void *value);
const void *read_handle(Call *call); /* declines None */

void *scratch(Call *call, Size count, size_t each);
void *zeroed_scratch(Call *call, Size count, size_t each);

void refuse(Call *call);  /* raises ValueError: the caller has made a mistake */
void decline(Call *call); /* returns None: this case is left to the NumPy path */

/* Does `work` for the items from 0 to `count`, in pieces of `grain`, which other threads may take.
 *
 * A piece may take scratch memory for its own time, decline, and share out in turn, and nothing else.
 * No result may depend on how the items are cut up.
 */
typedef void Work(Call *piece, const void *context, Size first, Size end);
void share_out(Call *call, Size count, Size grain, Work *work, const void *context);

#define ROBOTS_IN_A_PIECE 64
