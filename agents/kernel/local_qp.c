/* The exact local solver:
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
#include "local_qp.h"

#include "sightings.h"
#include "threads.h"
#include "vectors.h"

#define VIOLATED 1e-13  /* relative to the size of a row's terms */
#define DEPENDENT 1e-22 /* the squared sine of an angle that counts as zero */
#define ACCEPTED 1e-8   /* the relative KKT residual up to which an answer is used */

/* How u, the raised row's t and the ON rows' mu change per unit of the raised mu. */
typedef struct {
    double du[MAX_INPUTS], dt, dmu[MAX_INPUTS];
    Row *on[MAX_INPUTS];
    int on_count;
} Direction;

/* Only a row that has been raised can be ON or ABOVE. Those rows form a list in their own order, from `first`. */
#define END INT32_MAX

INLINE void enlist(Row *rows, int *first, int row) {
    while (*first < row) first = &rows[*first].next;
    if (*first != row) rows[row].next = *first, *first = row;
}

typedef double Matrix[MAX_INPUTS][MAX_INPUTS];

INLINE double level(int m, const Row *row, const double *u) { return dot(m, row->a, u) + row->c; }

INLINE double magnitude(int m, const Row *row, const double *u) {
    double sum = 1 + fabs(row->c);
    for (int j = 0; j < m; j++) sum += fabs(row->a[j] * u[j]);
    return sum;
}

/* The Cholesky factor of the Hessian 2 I + sum over ABOVE rows of 2 w a a', with its diagonal inverted. */
INLINE void factor_hessian(int m, const Row *rows, int first, Matrix L) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j <= i; j++) L[i][j] = i == j ? 2 : 0;
    bool is_plain = true;
    for (int e = first; e != END; e = rows[e].next) {
        const Row *row = rows + e;
        if (row->side != ABOVE) continue;
        is_plain = false;
        for (int i = 0; i < m; i++)
            for (int j = 0; j <= i; j++) L[i][j] += 2 * row->w * row->a[i] * row->a[j];
    }
    for (int i = 0; i < m && is_plain; i++) L[i][i] = 1 / sqrt(2.0);
    for (int i = 0; i < m && !is_plain; i++)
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

INLINE int find_direction(int m, Row *rows, int first, const Row *raised, Direction *d) {
    Matrix L, Q, R;
    double along[MAX_INPUTS], rest[MAX_INPUTS];
    int n = 0;
    factor_hessian(m, rows, first, L);
    for (int e = first; e != END; e = rows[e].next) {
        Row *row = rows + e;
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
INLINE Row *advance(int m, Row *rows, int first, Row *raised, double *u) {
    Direction d;
    if (!find_direction(m, rows, first, raised, &d)) return NULL;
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
    for (int e = first; e != END; e = rows[e].next) {
        Row *row = rows + e;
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
    for (Row *batch = rows; batch < rows + count; batch += 64) {
        uint64_t positive = 0; /* found without a branch, which the processor would guess wrongly */
        for (int e = 0; e < 64 && batch + e < rows + count; e++)
            positive |= (uint64_t)((level(m, batch + e, u) > 0) & (batch[e].side == BELOW)) << e;
        for (; positive; positive &= positive - 1) {
            Row *row = batch + lowest_bit(positive);
            double t = level(m, row, u);
            if (t > most && t > VIOLATED * magnitude(m, row, u)) most = t, worst = row;
        }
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
        if (row->side == ABOVE)
            row->mu = row->M + 2 * row->w * (t > 0 ? t : 0);
        else
            row->mu = row->mu < 0 ? 0 : row->mu > row->M ? row->M : row->mu;
        for (int j = 0; j < m; j++) gradient[j] += row->mu * row->a[j], scale += fabs(row->mu * row->a[j]);
    }
    for (int j = 0; j < m; j++)
        if (!(fabs(gradient[j]) <= ACCEPTED * scale)) return 0;
    return isfinite(scale);
}

/* Begun `axis` entries before its middle, each is a unit vector along that axis. */
static const double UNITS[2][2 * MAX_INPUTS] = {{[MAX_INPUTS] = 1}, {[MAX_INPUTS] = -1}};

/* `u` comes in as the clipped desired input. */
INLINE bool walk(int m, Row *rows, int count, const double *desired, const double *limit, double leeway, double *u) {
    int first = END;
    for (int face = 0; face < 2 * m; face++) {
        int axis = face / 2;
        double excess = (face % 2 ? -1 : 1) * desired[axis] - limit[axis];
        rows[count++] =
            (Row){UNITS[face % 2] + MAX_INPUTS - axis, -limit[axis], 0, INFINITY, .mu = excess > 0 ? 2 * excess : 0,
                  .side = excess > 0 ? ON : BELOW};
        if (excess > 0) enlist(rows, &first, count - 1);
    }
    long budget = 100 + 20L * count;
    for (Row *raised; (raised = most_violated(m, rows, count, u));) {
        for (Row *changed = NULL; changed != raised;)
            if (budget-- == 0 || !(changed = advance(m, rows, first, raised, u))) return false;
        enlist(rows, &first, (int)(raised - rows));
        for (int j = 0; j < m; j++)
            if (fabs(u[j]) - limit[j] > leeway) return false;
    }
    for (int j = 0; j < m; j++) u[j] = clip(u[j], limit[j]);
    for (int e = first; e != END; e = rows[e].next)
        if (rows[e].side == ABOVE) rows[e].rho = larger(level(m, rows + e, u), 0);
    return is_optimal(m, rows, count, desired, u);
}

INLINE bool solve_sized(int m, const double *desired, const double *limit, Row *rows, int count, double leeway,
                        double *u) {
    bool satisfied = true;
    for (int j = 0; j < m; j++) u[j] = clip(desired[j], limit[j]), satisfied &= isfinite(desired[j]) != 0;
    for (Row *row = rows; row < rows + count; row++)
        satisfied &= level(m, row, u) <= 0, row->mu = row->rho = 0, row->side = BELOW;
    return satisfied || walk(m, rows, count, desired, limit, leeway, u);
}

bool solve_local(int m, const double *desired, const double *limit, Row *rows, int count, double leeway, double *u) {
    if (m == 2) return solve_sized(2, desired, limit, rows, count, leeway, u);
    if (m == 3) return solve_sized(3, desired, limit, rows, count, leeway, u);
    return solve_sized(m, desired, limit, rows, count, leeway, u);
}

Wishes read_wishes(Call *call, Size *robots) {
    Size m = ANY;
    const double *desired = read_table(call, robots, &m);
    if (m < 1 || m > MAX_INPUTS) refuse(call);
    return (Wishes){(int)m, desired, read_floats(call, *robots, m)};
}

void kernel_solve(Call *call) {
    Size robots = ANY, widest = 0, failures = 0;
    Wishes wishes = read_wishes(call, &robots);
    Ownership owned = read_owners(call, robots);
    int m = wishes.m;
    const double *a = read_floats(call, owned.count, m), *w = read_floats(call, owned.count, 1);
    const double *M = read_floats(call, owned.count, 1), *c = read_floats(call, owned.count, 1);
    double *u = new_floats(call, robots, m), *mu = new_floats(call, owned.count, 0),
           *rho = new_floats(call, owned.count, 0);
    for (Size i = 0; i < robots; i++)
        if (owned.start[i + 1] - owned.start[i] > widest) widest = owned.start[i + 1] - owned.start[i];
    Row *rows = scratch(call, widest + 2 * m, sizeof *rows);
    for (Size i = 0; i < robots; i++) {
        const Size *e = owned.order + owned.start[i];
        int count = (int)(owned.start[i + 1] - owned.start[i]);
        for (int k = 0; k < count; k++) rows[k] = (Row){a + e[k] * m, c[e[k]], w[e[k]], M[e[k]]};
        if (!solve_local(m, wishes.desired + i * m, wishes.limit + i * m, rows, count, INFINITY, u + i * m))
            u[i * m] = NAN, failures++;
        for (int k = 0; k < count; k++) mu[e[k]] = rows[k].mu, rho[e[k]] = rows[k].rho;
    }
    new_integer(call, failures);
}
