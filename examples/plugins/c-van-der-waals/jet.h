/* Arithmetic that carries first and second derivatives by density (r) and temperature (t). */
#ifndef JET_H
#define JET_H

#include <math.h>

/* In the order in which tieline_fluid's `second` writes them. */
typedef struct {
    double value, r, t, rr, rt, tt;
} jet;

static inline jet jet_density(double density) { return (jet){density, 1, 0, 0, 0, 0}; }

static inline jet jet_temperature(double temperature) { return (jet){temperature, 0, 1, 0, 0, 0}; }

/* f(x), from f, f' and f'' at x's value. Any function of one argument is a line with this. */
static inline jet jet_chain(jet x, double f, double first, double second) {
    return (jet){f, first * x.r, first * x.t, first * x.rr + second * x.r * x.r,
                 first * x.rt + second * x.r * x.t, first * x.tt + second * x.t * x.t};
}

static inline jet jet_add(jet x, jet y) {
    return (jet){x.value + y.value, x.r + y.r, x.t + y.t, x.rr + y.rr, x.rt + y.rt, x.tt + y.tt};
}

static inline jet jet_mul(jet x, jet y) {
    return (jet){x.value * y.value,
                 x.r * y.value + x.value * y.r,
                 x.t * y.value + x.value * y.t,
                 x.rr * y.value + 2 * x.r * y.r + x.value * y.rr,
                 x.rt * y.value + x.r * y.t + x.t * y.r + x.value * y.rt,
                 x.tt * y.value + 2 * x.t * y.t + x.value * y.tt};
}

/* offset + slope x */
static inline jet jet_line(double offset, double slope, jet x) {
    return jet_chain(x, offset + slope * x.value, slope, 0);
}

static inline jet jet_scale(double factor, jet x) { return jet_line(0, factor, x); }

static inline jet jet_sub(jet x, jet y) { return jet_add(x, jet_scale(-1, y)); }

static inline jet jet_pow(jet x, double n) {
    double f = pow(x.value, n), first = n * f / x.value;
    return jet_chain(x, f, first, (n - 1) * first / x.value);
}

static inline jet jet_div(jet x, jet y) { return jet_mul(x, jet_pow(y, -1)); }

static inline jet jet_sqrt(jet x) { return jet_pow(x, 0.5); }

static inline jet jet_log(jet x) {
    return jet_chain(x, log(x.value), 1 / x.value, -1 / (x.value * x.value));
}

static inline jet jet_exp(jet x) {
    double f = exp(x.value);
    return jet_chain(x, f, f, f);
}

#endif
