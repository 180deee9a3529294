/* The exact local solver, batched over robots:
 *
 *     minimise |u - desired|^2 + sum_e (w_e t_e+^2 + M_e t_e+),  t_e = a_e.u + c_e,  |u_j| <= limit_j
 *
 * It is a dual active-set walk. Each row is BELOW its kink (mu = 0), ON it (t = 0, 0 <= mu <= M) or
 * ABOVE it (mu = M + 2 w t). The walk takes the most violated BELOW row and raises its mu until the row
 * is satisfied, while the ON and ABOVE rows keep their conditions and change sides as they must. The dual
 * value rises with every row taken, so the walk ends. ON rows stay linearly independent: raising a row that
 * depends on them moves multipliers and not u, so parallel, repeated and zero rows need no special case.
 * A face of the box is a row with M = infinity.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#define MAX_INPUTS 8
#define VIOLATED 1e-13  /* relative to the size of a row's terms */
#define DEPENDENT 1e-22 /* the squared sine of an angle that counts as zero */
#define ACCEPTED 1e-8   /* the relative KKT residual up to which an answer is used */

/* Inlining gives the common sizes, 2 and 3, loops of their own. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

typedef enum { BELOW, ON, ABOVE } Side;

typedef struct {
    double a[MAX_INPUTS], c, w, M, mu;
    Side side;
} Row;

/* How u, the raised row's t and the ON rows' mu change per unit of the raised mu. */
typedef struct {
    double du[MAX_INPUTS], dt, dmu[MAX_INPUTS];
    Row *on[MAX_INPUTS];
    int on_count;
} Direction;

typedef double Matrix[MAX_INPUTS][MAX_INPUTS];

INLINE double dot(int m, const double *x, const double *y) {
    double sum = 0;
    for (int j = 0; j < m; j++) sum += x[j] * y[j];
    return sum;
}

INLINE double clip(double x, double limit) { return x > limit ? limit : x < -limit ? -limit : x; }

INLINE double level(int m, const Row *row, const double *u) { return dot(m, row->a, u) + row->c; }

INLINE double magnitude(int m, const Row *row, const double *u) {
    double sum = 1 + fabs(row->c);
    for (int j = 0; j < m; j++) sum += fabs(row->a[j] * u[j]);
    return sum;
}

/* The Cholesky factor of the Hessian 2 I + sum over ABOVE rows of 2 w a a', with its diagonal inverted. */
INLINE void factor_hessian(int m, const Row *rows, int count, Matrix L) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j <= i; j++) L[i][j] = i == j ? 2 : 0;
    for (const Row *row = rows; row < rows + count; row++)
        if (row->side == ABOVE)
            for (int i = 0; i < m; i++)
                for (int j = 0; j <= i; j++) L[i][j] += 2 * row->w * row->a[i] * row->a[j];
    for (int i = 0; i < m; i++)
        for (int j = 0; j <= i; j++) {
            double rest = L[i][j] - dot(j, L[i], L[j]);
            L[i][j] = i == j ? 1 / sqrt(rest) : rest * L[j][j];
        }
}

/* Splits L^-1 a into its parts along the first `known` rows of Q and the rest, whose square is returned. */
INLINE double orthogonalise(int m, Matrix L, Matrix Q, int known, const double *a, double *along, double *rest) {
    for (int i = 0; i < m; i++) rest[i] = (a[i] - dot(i, L[i], rest)) * L[i][i];
    double whole = dot(m, rest, rest);
    for (int k = 0; k < known; k++) along[k] = 0;
    for (int pass = 0; pass < 2; pass++) /* nearly parallel rows need the second */
        for (int k = 0; k < known; k++) {
            double part = dot(m, Q[k], rest);
            along[k] += part;
            for (int j = 0; j < m; j++) rest[j] -= part * Q[k][j];
        }
    double left = dot(m, rest, rest);
    if (known < m && left > DEPENDENT * whole) return left;
    for (int j = 0; j < m; j++) rest[j] = 0;
    return 0;
}

INLINE int find_direction(int m, Row *rows, int count, const Row *raised, Direction *d) {
    Matrix L, Q, R;
    double along[MAX_INPUTS], rest[MAX_INPUTS];
    int n = 0;
    factor_hessian(m, rows, count, L);
    for (Row *row = rows; row < rows + count; row++) {
        if (row->side != ON) continue;
        if (n == m) return 0;
        double left = orthogonalise(m, L, Q, n, row->a, R[n], rest);
        if (!(left > 0)) return 0;
        R[n][n] = 1 / sqrt(left);
        for (int j = 0; j < m; j++) Q[n][j] = rest[j] * R[n][n];
        d->on[n++] = row;
    }
    d->on_count = n;
    d->dt = -orthogonalise(m, L, Q, n, raised->a, along, rest);
    for (int i = m - 1; i >= 0; i--) {
        double sum = -rest[i];
        for (int j = i + 1; j < m; j++) sum -= L[j][i] * d->du[j];
        d->du[i] = sum * L[i][i];
    }
    for (int k = n - 1; k >= 0; k--) {
        double sum = -along[k];
        for (int l = k + 1; l < n; l++) sum -= R[l][k] * d->dmu[l];
        d->dmu[k] = sum * R[k][k];
    }
    return 1;
}

/* Raises one row's mu as far as the next change of side. Returns the row that changed, or NULL on failure. */
INLINE Row *advance(int m, Row *rows, int count, Row *raised, double *u) {
    Direction d;
    if (!find_direction(m, rows, count, raised, &d)) return NULL;
    double t = level(m, raised, u), step = d.dt < 0 ? t / -d.dt : INFINITY;
    Row *changed = raised;
    Side side = ON;
    if (raised->M == 0 || raised->mu + step > raised->M) {
        step = (raised->M + 2 * raised->w * t - raised->mu) / (1 - 2 * raised->w * d.dt);
        side = ABOVE;
    }
    for (int k = 0; k < d.on_count; k++) {
        if (d.dmu[k] == 0) continue;
        double room = ((d.dmu[k] < 0 ? 0 : d.on[k]->M) - d.on[k]->mu) / d.dmu[k];
        if (room < step) step = room, changed = d.on[k], side = d.dmu[k] < 0 ? BELOW : ABOVE;
    }
    for (Row *row = rows; row < rows + count; row++) {
        if (row->side != ABOVE) continue;
        double rate = dot(m, row->a, d.du);
        if (rate >= 0 || rate * rate <= 1e4 * DEPENDENT * dot(m, row->a, row->a) * dot(m, d.du, d.du)) continue;
        double room = level(m, row, u) / -rate;
        if (room < step) step = room, changed = row, side = row->M > 0 ? ON : BELOW;
    }
    if (!isfinite(step)) return NULL;
    if (step < 0) step = 0;
    for (int j = 0; j < m; j++) u[j] += step * d.du[j];
    for (int k = 0; k < d.on_count; k++) d.on[k]->mu += step * d.dmu[k];
    raised->mu += step;
    if (side == BELOW) changed->mu = 0;
    if (changed->side == ABOVE && side == ON) changed->mu = changed->M;
    changed->side = side;
    return changed;
}

INLINE Row *most_violated(int m, Row *rows, int count, const double *u) {
    Row *worst = NULL;
    double most = 0;
    for (Row *row = rows; row < rows + count; row++) {
        double t = level(m, row, u);
        if (t > most && row->side == BELOW && t > VIOLATED * magnitude(m, row, u)) most = t, worst = row;
    }
    return worst;
}

/* Settles the multipliers and tests the KKT conditions. Any NaN fails the test. */
INLINE int is_optimal(int m, Row *rows, int count, const double *desired, const double *u) {
    double gradient[MAX_INPUTS], scale = 1;
    for (int j = 0; j < m; j++) gradient[j] = 2 * (u[j] - desired[j]), scale += fabs(desired[j]);
    for (Row *row = rows; row < rows + count; row++) {
        double t = level(m, row, u);
        if (row->side == BELOW && t <= 0) continue;
        double allowed = ACCEPTED * magnitude(m, row, u);
        if (!isfinite(allowed)) return 0;
        if (!(row->side == ABOVE ? t >= -allowed : fabs(t) <= allowed)) return 0;
        if (row->side == ABOVE) row->mu = row->M + 2 * row->w * (t > 0 ? t : 0);
        else row->mu = row->mu < 0 ? 0 : row->mu > row->M ? row->M : row->mu;
        for (int j = 0; j < m; j++) gradient[j] += row->mu * row->a[j], scale += fabs(row->mu * row->a[j]);
    }
    for (int j = 0; j < m; j++)
        if (!(fabs(gradient[j]) <= ACCEPTED * scale)) return 0;
    return isfinite(scale);
}

/* `rows` has room for 2 m more, the faces of the box. `u` comes in as the clipped desired input. */
INLINE int walk(int m, Row *rows, int count, const double *desired, const double *limit, double *u) {
    for (int face = 0; face < 2 * m; face++) {
        Row *row = rows + count++;
        int axis = face / 2;
        double sign = face % 2 ? -1 : 1, excess = sign * desired[axis] - limit[axis];
        for (int j = 0; j < m; j++) row->a[j] = j == axis ? sign : 0;
        row->c = -limit[axis], row->w = 0, row->M = INFINITY;
        row->side = excess > 0 ? ON : BELOW, row->mu = excess > 0 ? 2 * excess : 0;
    }
    long budget = 100 + 20L * count;
    for (Row *raised; (raised = most_violated(m, rows, count, u));)
        for (Row *changed = NULL; changed != raised;)
            if (budget-- == 0 || !(changed = advance(m, rows, count, raised, u))) return 0;
    for (int j = 0; j < m; j++) u[j] = clip(u[j], limit[j]);
    return is_optimal(m, rows, count, desired, u);
}

typedef struct {
    const double *desired, *limit, *a, *c, *w, *M;
    const int64_t *start, *order; /* robot i has the rows order[start[i]:start[i + 1]] */
    double *u, *mu, *rho;
} Batch;

INLINE int solve_robot(int m, const Batch *b, Py_ssize_t robot, Row *rows) {
    const double *desired = b->desired + robot * m, *limit = b->limit + robot * m;
    const int64_t *order = b->order + b->start[robot];
    int count = (int)(b->start[robot + 1] - b->start[robot]), satisfied = 1;
    double *u = b->u + robot * m;
    for (int j = 0; j < m; j++) u[j] = clip(desired[j], limit[j]), satisfied &= isfinite(desired[j]) != 0;
    for (int k = 0; k < count; k++) {
        int64_t e = order[k];
        satisfied &= dot(m, b->a + e * m, u) + b->c[e] <= 0;
        b->mu[e] = b->rho[e] = 0;
    }
    if (satisfied) return 1;
    for (int k = 0; k < count; k++) {
        int64_t e = order[k];
        for (int j = 0; j < m; j++) rows[k].a[j] = b->a[e * m + j];
        rows[k].c = b->c[e], rows[k].w = b->w[e], rows[k].M = b->M[e], rows[k].mu = 0, rows[k].side = BELOW;
    }
    if (!walk(m, rows, count, desired, limit, u)) return 0;
    for (int k = 0; k < count; k++) {
        double t = rows[k].side == ABOVE ? level(m, rows + k, u) : 0;
        b->mu[order[k]] = rows[k].mu, b->rho[order[k]] = t > 0 ? t : 0;
    }
    return 1;
}

/* The most rows that one robot has, or -1 if an index points outside the arrays. */
static int64_t widest_robot(const Batch *b, Py_ssize_t robots, Py_ssize_t rows) {
    int64_t widest = 0;
    if (b->start[0] != 0 || b->start[robots] != rows) return -1;
    for (Py_ssize_t i = 0; i < robots; i++) {
        if (b->start[i + 1] < b->start[i]) return -1;
        if (b->start[i + 1] - b->start[i] > widest) widest = b->start[i + 1] - b->start[i];
    }
    for (Py_ssize_t e = 0; e < rows; e++)
        if (b->order[e] < 0 || b->order[e] >= rows) return -1;
    return widest;
}

static PyObject *solve_batch(int m, const Batch *b, Py_ssize_t robots, int64_t widest) {
    Row *rows = PyMem_Malloc(sizeof(Row) * (widest + 2 * m));
    PyObject *failed = rows ? PyList_New(0) : PyErr_NoMemory();
    for (Py_ssize_t i = 0; failed && i < robots; i++) {
        if (m == 2 ? solve_robot(2, b, i, rows) : m == 3 ? solve_robot(3, b, i, rows) : solve_robot(m, b, i, rows))
            continue;
        PyObject *index = PyLong_FromSsize_t(i);
        if (!index || PyList_Append(failed, index) < 0) Py_CLEAR(failed);
        Py_XDECREF(index);
    }
    PyMem_Free(rows);
    return failed;
}

enum { DESIRED, LIMIT, A, C, W, PENALTY, START, ORDER, U, MU, RHO, ARRAYS };

static PyObject *solve_views(const Py_buffer *v) {
    Batch b = {v[DESIRED].buf, v[LIMIT].buf, v[A].buf, v[C].buf, v[W].buf, v[PENALTY].buf,
               v[START].buf,   v[ORDER].buf, v[U].buf, v[MU].buf, v[RHO].buf};
    Py_ssize_t robots = v[START].len / 8 - 1, rows = v[C].len / 8;
    Py_ssize_t m = robots > 0 ? v[DESIRED].len / 8 / robots : 0, inputs = robots * m;
    Py_ssize_t sizes[ARRAYS] = {inputs, inputs, rows * m, rows, rows, rows, robots + 1, rows, inputs, rows, rows};
    int fits = m >= 1 && m <= MAX_INPUTS;
    for (int k = 0; k < ARRAYS; k++) fits &= v[k].len == 8 * sizes[k];
    int64_t widest = fits ? widest_robot(&b, robots, rows) : -1;
    if (widest < 0) return PyErr_Format(PyExc_ValueError, "the arrays do not describe a batch of local problems");
    return solve_batch((int)m, &b, robots, widest);
}

static PyObject *solve(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    Py_buffer views[ARRAYS];
    int held = 0;
    if (count != ARRAYS) return PyErr_Format(PyExc_TypeError, "solve takes %d arrays", (int)ARRAYS);
    while (held < ARRAYS && PyObject_GetBuffer(args[held], views + held, held >= U ? PyBUF_WRITABLE : PyBUF_SIMPLE) == 0)
        held++;
    PyObject *failed = held == ARRAYS ? solve_views(views) : NULL;
    while (held) PyBuffer_Release(views + --held);
    return failed;
}

static PyMethodDef methods[] = {
    {"solve", (PyCFunction)(void (*)(void))solve, METH_FASTCALL, "Fills u, mu and rho; lists the robots that failed."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_kernel", NULL, 0, methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModule_Create(&definition); }
