/* scenarios/arrays.py and geometry/segments.py, with the same order of operations. In the plane, z is 0. */
#pragma once
#include <math.h>

#include "call.h"

/* Inlining also gives the common sizes, 2 and 3, loops of their own. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

#define TINY 1e-12

INLINE double larger(double x, double y) { return x > y ? x : y; }
INLINE double smaller(double x, double y) { return x < y ? x : y; }
INLINE double within(double x, double low, double high) { return smaller(larger(x, low), high); }
INLINE double clip(double x, double limit) { return x > limit ? limit : x < -limit ? -limit : x; }

INLINE double dot(int m, const double *x, const double *y) {
    double sum = 0;
    for (int j = 0; j < m; j++) sum += x[j] * y[j];
    return sum;
}

/* For an m that is not known when compiling. */
INLINE double short_dot(int m, const double *x, const double *y) { return m == 2 ? dot(2, x, y) : dot(m, x, y); }

/* C's comparisons treat NaN differently from NumPy's, so such numbers go that way. */
INLINE void decline_unless_finite(Call *call, const double *values, Size count) {
    bool is_finite = true;
    for (Size k = 0; k < count; k++) is_finite &= fabs(values[k]) < 1e100;
    if (!is_finite) decline(call);
}

typedef struct {
    double x, y, z;
} Vector;

INLINE Vector load(int axes, const double *at) { return (Vector){at[0], at[1], axes == 3 ? at[2] : 0}; }

INLINE void store(int axes, Vector v, double *at) {
    at[0] = v.x, at[1] = v.y;
    if (axes == 3) at[2] = v.z;
}

INLINE Vector plus(Vector v, Vector w) { return (Vector){v.x + w.x, v.y + w.y, v.z + w.z}; }
INLINE Vector minus(Vector v, Vector w) { return (Vector){v.x - w.x, v.y - w.y, v.z - w.z}; }
INLINE Vector times(Vector v, double k) { return (Vector){v.x * k, v.y * k, v.z * k}; }
INLINE Vector over(Vector v, double k) { return (Vector){v.x / k, v.y / k, v.z ? v.z / k : 0}; }
INLINE Vector scaled(Vector v, Vector w) { return (Vector){v.x * w.x, v.y * w.y, v.z * w.z}; }
INLINE Vector clipped(Vector v, double k) { return (Vector){clip(v.x, k), clip(v.y, k), clip(v.z, k)}; }
INLINE double inner(Vector v, Vector w) { return v.x * w.x + v.y * w.y + v.z * w.z; }
INLINE double norm(Vector v) { return sqrt(inner(v, v)); }
INLINE Vector unit(Vector v) { return over(v, larger(norm(v), TINY)); }
INLINE Vector shorten(Vector v, double longest) { return times(v, longest / larger(norm(v), longest)); }

typedef struct {
    Vector start, end;
} Segment;

INLINE double along(double numerator, double denominator) {
    return within(numerator / larger(denominator, 1e-30), 0, 1);
}

INLINE Vector shortest_link(Segment one, Segment other) {
    Vector first = minus(one.end, one.start), second = minus(other.end, other.start);
    Vector between = minus(other.start, one.start);
    double first_squared = inner(first, first), second_squared = inner(second, second), mixed = inner(first, second);
    double ahead = inner(first, between), other_ahead = inner(second, between);
    double skew = first_squared * second_squared - mixed * mixed;
    double on_first = along(ahead * second_squared - other_ahead * mixed, skew);
    double on_second = along(on_first * mixed - other_ahead, second_squared);
    on_first = along(on_second * mixed + ahead, first_squared);
    return minus(plus(between, times(second, on_second)), times(first, on_first));
}

INLINE Segment stretched(Segment s, Vector by) { return (Segment){scaled(s.start, by), scaled(s.end, by)}; }
INLINE double front_of(Vector normal, Segment s) { return larger(inner(normal, s.start), inner(normal, s.end)); }
INLINE double back_of(Vector normal, Segment s) { return smaller(inner(normal, s.start), inner(normal, s.end)); }

/* The same as shortest_link, to a segment without length. */
INLINE Vector link_to_point(Segment one, Vector point) {
    Vector first = minus(one.end, one.start), between = minus(point, one.start);
    return minus(between, times(first, along(inner(first, between), inner(first, first))));
}
