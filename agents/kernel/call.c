/* The Python side of the kernel: its table of functions, and all that call.h offers. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <setjmp.h>

#include "threads.h"

#define MOST 64 /* arrays, and blocks of scratch memory */
#define LEAST_PIECES 2 /* for each thread, or waking it would cost more than it saves */

struct Call {
    PyObject *const *arguments, *results;
    Size count, next;
    Py_buffer *views;
    void *blocks[MOST];
    int view_count, block_count, threads;
    bool lacks_memory;
    jmp_buf end;
};

/* The start of a NumPy array, which NumPy's ABI fixes. Asking for its buffer would cost a fifth of a small call. */
typedef struct {
    PyObject_HEAD
    void *data;
    int dimensions;
    Py_ssize_t *shape, *strides;
    PyObject *base, *type;
    int flags;
} Array;

#define CONTIGUOUS_AND_ALIGNED 0x101

static PyObject *numpy_empty, *float64, *int64, *boolean;
static PyTypeObject *plain_array; /* NULL unless an array was seen to have that layout */
static int thread_count = 1;

void decline(Call *call) { longjmp(call->end, 1); }

void refuse(Call *call) {
    PyErr_Format(PyExc_ValueError, "the first %zd arguments do not describe a batch", (Py_ssize_t)call->next);
    decline(call);
}

static PyObject *checked(Call *call, PyObject *object) {
    if (!object) decline(call);
    return object;
}

void *scratch(Call *call, Size count, size_t each) {
    bool fits = call->block_count < MOST && (size_t)count < SIZE_MAX / 2 / each;
    void *block = fits ? malloc(count * each + 1) : NULL;
    if (!block) call->lacks_memory = true, decline(call);
    return call->blocks[call->block_count++] = block;
}

void *zeroed_scratch(Call *call, Size count, size_t each) {
    return memset(scratch(call, count, each), 0, count * each);
}

static PyObject *next_argument(Call *call) {
    if (call->next == call->count) refuse(call);
    return call->arguments[call->next++];
}

static Py_buffer *view_of(Call *call, PyObject *array, int flags) {
    if (call->view_count == MOST) refuse(call);
    if (PyObject_GetBuffer(array, call->views + call->view_count, flags) < 0) decline(call);
    return call->views + call->view_count++;
}

static void check_shape(Call *call, int dimensions, const Py_ssize_t *shape, Size *rows, Size *width) {
    Size found = 1;
    for (int axis = 1; axis < dimensions; axis++) found *= shape[axis];
    if (dimensions < 1 || (*rows != ANY && *rows != shape[0]) || (*width != ANY && *width != found)) refuse(call);
    *rows = shape[0], *width = found;
}

/* The next array's entries, in C order. `codes` lists the formats that it may have, of which `type` is the usual. */
static const void *read_array(Call *call, PyObject *type, const char *codes, Size *rows, Size *width, Size *each) {
    PyObject *given = next_argument(call);
    const Array *array = (const Array *)given;
    if (Py_TYPE(given) == plain_array && array->type == type && !(~array->flags & CONTIGUOUS_AND_ALIGNED)) {
        check_shape(call, array->dimensions, array->shape, rows, width);
        *each = type == boolean ? 1 : 8;
        return array->data;
    }
    Py_buffer *view = view_of(call, given, PyBUF_RECORDS_RO);
    if (!view->format[0] || view->format[1] || !strchr(codes, view->format[0])) refuse(call);
    check_shape(call, view->ndim, view->shape, rows, width);
    *each = view->itemsize;
    if (PyBuffer_IsContiguous(view, 'C')) return view->buf;
    void *copy = scratch(call, view->len, 1);
    if (PyBuffer_ToContiguous(copy, view, view->len, 'C') < 0) decline(call);
    return copy;
}

const double *read_table(Call *call, Size *rows, Size *width) {
    Size each;
    return read_array(call, float64, "d", rows, width, &each);
}

const double *read_floats(Call *call, Size rows, Size width) { return read_table(call, &rows, &width); }

const int64_t *read_indices(Call *call, Size *count, int64_t below) {
    Size width = 1, each;
    const void *given = read_array(call, int64, "ilq", count, &width, &each);
    const int64_t *indices = given;
    if (each == 4) { /* as NumPy makes them on a 32-bit machine */
        int64_t *wide = scratch(call, *count, sizeof *wide);
        for (Size k = 0; k < *count; k++) wide[k] = ((const int32_t *)given)[k];
        indices = wide;
    }
    uint64_t signs = 0, last = (uint64_t)below - 1; /* without comparisons, so that it vectorises */
    for (Size k = 0, end = *count; k < end; k++) signs |= (uint64_t)indices[k] | (last - (uint64_t)indices[k]);
    if (signs >> 63) refuse(call);
    return indices;
}

const bool *read_flags(Call *call, Size count) {
    Size width = 1, each;
    return read_array(call, boolean, "?", &count, &width, &each);
}

double read_number(Call *call) {
    double value = PyFloat_AsDouble(next_argument(call));
    if (value == -1 && PyErr_Occurred()) decline(call);
    return value;
}

int64_t read_integer(Call *call) {
    int64_t value = PyLong_AsLongLong(next_argument(call));
    if (value == -1 && PyErr_Occurred()) decline(call);
    return value;
}

static PyObject *add_result(Call *call, PyObject *result) {
    int failed = PyList_Append(call->results, checked(call, result));
    Py_DECREF(result);
    if (failed) decline(call);
    return result;
}

static void *new_array(Call *call, PyObject *type, Py_ssize_t rows, Py_ssize_t width) {
    PyObject *arguments[] = {checked(call, Py_BuildValue(width ? "(nn)" : "n", rows, width)), type};
    PyObject *array = PyObject_Vectorcall(numpy_empty, arguments, 2, NULL);
    Py_DECREF(arguments[0]);
    add_result(call, array);
    return Py_TYPE(array) == plain_array ? ((Array *)array)->data : view_of(call, array, PyBUF_WRITABLE)->buf;
}

double *new_floats(Call *call, Size rows, Size width) { return new_array(call, float64, rows, width); }
int64_t *new_indices(Call *call, Size rows, Size width) { return new_array(call, int64, rows, width); }
bool *new_flags(Call *call, Size count) { return new_array(call, boolean, count, 0); }
void new_integer(Call *call, int64_t value) { add_result(call, PyLong_FromLongLong(value)); }

typedef struct {
    const void *value;
    void *blocks[MOST];
    PyObject *arguments[MOST];
    int block_count, argument_count;
} Handle;

static const char HANDLE[] = "swarmcbf handle";

static void free_handle(PyObject *capsule) {
    Handle *handle = PyCapsule_GetPointer(capsule, HANDLE);
    while (handle->argument_count--) Py_DECREF(handle->arguments[handle->argument_count]);
    for (int k = 0, count = handle->block_count; k < count; k++) free(handle->blocks[k]); /* itself last */
}

void new_handle(Call *call, const void *value) {
    if (call->count > MOST) refuse(call);
    Handle *handle = scratch(call, 1, sizeof *handle);
    PyObject *capsule = checked(call, PyCapsule_New(handle, HANDLE, free_handle));
    handle->value = value, handle->block_count = call->block_count, handle->argument_count = (int)call->count;
    memcpy(handle->blocks, call->blocks, call->block_count * sizeof(void *)), call->block_count = 0;
    for (Size k = 0; k < call->count; k++) handle->arguments[k] = Py_NewRef(call->arguments[k]);
    add_result(call, capsule);
}

const void *read_handle(Call *call) {
    PyObject *given = next_argument(call);
    const Handle *handle = given == Py_None ? NULL : PyCapsule_GetPointer(given, HANDLE);
    if (!handle) decline(call);
    return handle->value;
}

static bool completes(Call *call, Work *work, const void *context, Size first, Size end) {
    if (setjmp(call->end)) return false;
    work(call, context, first, end);
    return true;
}

static void free_scratch(Call *call) {
    while (call->block_count) free(call->blocks[--call->block_count]);
}

typedef struct {
    Size count, grain;
    Work *work;
    const void *context;
    int threads; /* that each piece may use */
    enum { DONE, DECLINED, NO_MEMORY } *outcomes;
} Job;

static void do_piece(void *shared, Size number) {
    const Job *job = shared;
    Call piece;
    piece.block_count = 0, piece.threads = job->threads, piece.lacks_memory = false;
    Size first = number * job->grain, end = first + job->grain < job->count ? first + job->grain : job->count;
    bool is_done = completes(&piece, job->work, job->context, first, end);
    job->outcomes[number] = is_done ? DONE : piece.lacks_memory ? NO_MEMORY : DECLINED;
    free_scratch(&piece);
}

void share_out(Call *call, Size count, Size grain, Work *work, const void *context) {
    Size pieces = (count + grain - 1) / grain;
    int threads = pieces / LEAST_PIECES < call->threads ? (int)(pieces / LEAST_PIECES) : call->threads;
    if (pieces == 1) return work(call, context, 0, count);
    Job job = {count, grain, work, context, threads > 1 ? 1 : call->threads};
    job.outcomes = scratch(call, pieces, sizeof *job.outcomes);
    if (threads > 1)
        run_pieces(pieces, threads, do_piece, &job);
    else
        for (Size piece = 0; piece < pieces; piece++) do_piece(&job, piece);
    for (Size piece = 0; piece < pieces; piece++)
        if (job.outcomes[piece] != DONE) call->lacks_memory = job.outcomes[piece] == NO_MEMORY, decline(call);
    free(call->blocks[--call->block_count]);
}

typedef struct {
    void (*run)(Call *);
} Kernel;

static void read_and_run(Call *call, const void *kernel, Size first, Size end) {
    ((const Kernel *)kernel)->run(call);
    if (call->next != call->count) refuse(call);
}

static PyObject *run(void (*kernel)(Call *), PyObject *const *arguments, Py_ssize_t count) {
    Call call;
    Py_buffer views[MOST];
    call.arguments = arguments, call.count = count, call.next = call.view_count = call.block_count = 0;
    call.views = views, call.threads = thread_count, call.lacks_memory = false;
    if (!(call.results = PyList_New(0))) return NULL;
    bool is_complete = completes(&call, read_and_run, &(Kernel){kernel}, 0, 0);
    while (call.view_count) PyBuffer_Release(call.views + --call.view_count);
    free_scratch(&call);
    if (is_complete) return call.results;
    Py_DECREF(call.results);
    return call.lacks_memory ? PyErr_NoMemory() : PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

/* Gives the number that it replaces. */
void kernel_use_threads(Call *call) {
    int64_t count = read_integer(call);
    new_integer(call, thread_count);
    thread_count = count < 1 ? 1 : count > MOST_THREADS ? MOST_THREADS : (int)count;
}

#define KERNELS(X) \
    X(solve) X(sightings) X(reading) X(pair_rows) X(worst_violation) X(unprotected) X(primal) X(admm) X(stream) \
    X(guard) X(head_for) X(held_back) X(descended) X(allocated) X(rows_alone) X(may_be_speeding) \
    X(sines) X(use_threads)

#define DEFINE(name) \
    void kernel_##name(Call *); \
    static PyObject *call_##name(PyObject *module, PyObject *const *arguments, Py_ssize_t count) { \
        return run(kernel_##name, arguments, count); \
    }
#define LIST(name) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},

KERNELS(DEFINE)
static PyMethodDef methods[] = {KERNELS(LIST){NULL, NULL, 0, NULL}};
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", NULL, 0, methods};

static bool check_layout(void) {
    Py_buffer view;
    PyObject *sample = PyObject_CallFunction(numpy_empty, "(ii)O", 3, 5, float64);
    bool is_made = sample && !PyObject_GetBuffer(sample, &view, PyBUF_SIMPLE);
    const Array *array = (const Array *)sample;
    if (is_made && Py_TYPE(sample)->tp_basicsize >= (Py_ssize_t)sizeof(Array) && array->data == view.buf &&
        array->dimensions == 2 && array->type == float64 && array->shape[0] == 3 && array->shape[1] == 5)
        plain_array = Py_TYPE(sample);
    if (is_made) PyBuffer_Release(&view);
    Py_XDECREF(sample);
    return is_made;
}

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    bool is_ready = numpy && (numpy_empty = PyObject_GetAttrString(numpy, "empty")) &&
                    (float64 = PyObject_CallMethod(numpy, "dtype", "s", "float64")) &&
                    (int64 = PyObject_CallMethod(numpy, "dtype", "s", "int64")) &&
                    (boolean = PyObject_CallMethod(numpy, "dtype", "s", "bool"));
    Py_XDECREF(numpy);
    return is_ready && check_layout() ? PyModule_Create(&definition) : NULL;
}
