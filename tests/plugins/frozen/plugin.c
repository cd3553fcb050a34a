/* A plugin for version 1 of the ABI that uses each of its calls, fields and JSON keys.
 * It is frozen with the header beside it: every later tieline must load and run it.
 *
 *     amount' = -rate       0 = rate - k amount       k doubles when the amount falls to a half,
 *                                                     and the run stops at an eighth
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tieline.h"

static const char *describe(void) {
    return TIELINE_JSON({"name": "frozen", "about": "Decay in two stages", "parameters": [
        {"key": "factors", "kind": "list", "unit": "1/s", "about": "Terms of k"},
        {"key": "copies", "kind": "integer", "default": 1, "at_least": 1, "at_most": 4},
        {"key": "active", "kind": "flag", "default": true},
        {"key": "law", "kind": "text", "choices": ["linear"], "default": "linear"},
        {"key": "unused", "kind": "number", "optional": true, "above": 0},
        {"key": "fluid", "kind": "resource"}]});
}

static tieline_status create(const tieline_value *const *v, size_t count, void **instance, tieline_message *m) {
    if (count != 6 || strcmp(v[3]->text, "linear") || v[4]->present || !v[5]->fluid) {
        snprintf(m->key, sizeof m->key, "fluid");
        snprintf(m->text, sizeof m->text, "this model takes a plugin's fluid");
        return TIELINE_FATAL;
    }
    double *k = *instance = calloc(1, sizeof *k);
    for (size_t i = 0; i < v[0]->length; i++) *k += v[0]->list[i] * v[1]->number * v[2]->number;
    return TIELINE_OK;
}

static const char *layout(const void *instance) {
    return TIELINE_JSON({"blocks": 1, "stencil": 0, "steady_constraints": true, "workspace": 1,
        "differential": [{"name": "amount", "unit": "kg", "typical": 1, "start": 0.5, "exchange": "rate"}],
        "algebraic": [{"name": "rate", "unit": "kg/s"}],
        "constraints": [{"name": "law", "unit": "kg/s", "typical": 1}],
        "properties": [{"name": "outflow", "unit": "kg/s", "report_lowest": true}],
        "modes": [{"name": "first", "active": 1}, {"name": "second"}],
        "indicators": [{"name": "half", "trigger": "guard", "continuous": false},
                       {"name": "eighth", "trigger": "falling"}],
        "outputs": [{"name": "level", "unit": "kg", "role": "value"},
                    {"name": "mass", "unit": "kg", "role": "invariant"}]});
}

#define IN(row, part) b->values[(((row) << b->order) + (part)) * b->stride + b->begin]
#define OUT(row, part) b->out[(((row) << b->order) + (part)) * b->out_stride]
#define K (*(const double *)instance * (1 + b->modes[b->begin]))

static tieline_status rates(const void *instance, const tieline_batch *b, tieline_message *m) {
    if (b->first_block != 0 || b->lanes != 1 || b->end != 1 || b->time[0] < -1) return TIELINE_FATAL;
    for (uint32_t d = 0; d <= b->order; d++) b->supply[d] += OUT(0, d) = -IN(2, d);
    *b->stable_step = fmin(*b->stable_step, 1 / K);
    return TIELINE_OK;
}

static tieline_status constraints(const void *instance, const tieline_batch *b, tieline_message *m) {
    b->workspace[0] = K;
    for (uint32_t d = 0; d <= b->order; d++) {
        OUT(0, d) = IN(1, d);
        OUT(1, d) = IN(1, d) - b->workspace[0] * IN(0, d);
        OUT(2, d) = b->modes[b->begin] ? !d : IN(0, d) - 0.5 * !d;
        OUT(3, d) = IN(0, d) - 0.125 * !d;
    }
    return TIELINE_OK;
}

static tieline_status linearize(const void *instance, const tieline_batch *b, tieline_message *m) {
    b->jacobian[0] = -K;
    b->jacobian[b->out_stride] = 1;
    return constraints(instance, b, m);
}

static tieline_status outputs(const void *instance, const tieline_batch *b, tieline_message *m) {
    OUT(0, 0) = OUT(1, 0) = IN(0, 0);
    return TIELINE_OK;
}

static tieline_status initial(const void *instance, tieline_point *point, tieline_message *m) {
    point->x[0] *= 2 + point->time + point->block;
    point->z[0] = 1;
    return TIELINE_OK;
}

static tieline_status guess(const void *instance, tieline_point *point, tieline_message *m) {
    return TIELINE_RETRY;
}

static tieline_status transition(const void *instance, size_t indicator, tieline_point *point, tieline_message *m) {
    point->mode = 1;
    if (indicator == 0) return TIELINE_OK;
    snprintf(m->text, sizeof m->text, "an eighth is left");
    return TIELINE_STOP;
}

static tieline_status tables(const void *instance, uint32_t backdrop, const char **json, tieline_message *m) {
    *json = backdrop ? "[]" : TIELINE_JSON([{"name": "stages",
        "columns": [{"name": "amount", "unit": "kg"}], "rows": [[0.5], [0.125]]}]);
    return TIELINE_OK;
}

/* An ideal gas with R = 300 J/(kg K) and cv = 750 J/(kg K). */
static const char *constants(void) {
    return TIELINE_JSON({"name": "FrozenGas", "aliases": ["old"], "molar_mass": 0.02771487539384413,
        "critical_temperature": null, "critical_density": null, "triple_temperature": 10,
        "maximum_temperature": 5000, "maximum_pressure": 1e9, "maximum_density": null});
}

static tieline_status derivatives(size_t width, size_t count, const double *rs, const double *ts, double *out) {
    for (size_t i = 0; i < count; i++) {
        double r = rs[i], t = ts[i], s = 300 * log(r) - 750 * log(t);
        double a[] = {t * s, 300 * t / r, s - 750, -300 * t / (r * r), 300 / r, -750 / t,
                      600 * t / (r * r * r), -300 / (r * r), 0, 750 / (t * t)};
        memcpy(out + width * i, a, width * sizeof *a);
    }
    return TIELINE_OK;
}

static tieline_status second(size_t n, const double *r, const double *t, double *out, tieline_message *m) {
    return derivatives(6, n, r, t, out);
}

static tieline_status third(size_t n, const double *r, const double *t, double *out, tieline_message *m) {
    return derivatives(10, n, r, t, out);
}

uint32_t tieline_abi_version(void) { return TIELINE_ABI_VERSION; }

const tieline_plugin *tieline_plugin_descriptor(void) {
    static const tieline_model model = {sizeof model, 1, describe, create, free, layout, rates,
        constraints, linearize, outputs, initial, guess, transition, tables};
    static const tieline_fluid fluid = {sizeof fluid, constants, second, third};
    static const tieline_model *const models[] = {&model};
    static const tieline_fluid *const fluids[] = {&fluid};
    static const tieline_plugin plugin = {sizeof plugin, models, 1, fluids, 1, NULL};
    return &plugin;
}
