/* A model that tieline knows nothing of, with names that try to be markup and formulas.
 *
 * Heat in a rod with cold ends: u_t = u_xx from u = sin(pi x), and w' = u. It has no position and
 * no stable step. With one cell, u = exp(-4 t), and the mode changes where u = 1/2.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tieline.h"

typedef struct {
    size_t cells;
    char layout[1024];
} rod;

static const char *describe(void) {
    return TIELINE_JSON({"name": "rod", "parameters": [{"key": "cells", "kind": "integer", "default": 1}]});
}

static tieline_status create(const tieline_value *const *values, size_t count, void **instance,
                             tieline_message *message) {
    rod *self = *instance = malloc(sizeof(rod));
    self->cells = (size_t)values[0]->number;
    snprintf(self->layout, sizeof self->layout, TIELINE_JSON({
        "blocks": %zu, "stencil": 1,
        "differential": [{"name": "=1+1, \"</script><script>alert(1)</script>", "unit": "K"},
                         {"name": "<img src=x onerror='alert(2)'>", "unit": "<b>&"}],
        "modes": [{"name": "=hot"}, {"name": "\"><script>alert(3)</script>"}],
        "indicators": [{"name": "@half,<!--"}]
    }), self->cells);
    return TIELINE_OK;
}

static const char *layout(const void *instance) { return ((const rod *)instance)->layout; }

static tieline_status initial(const void *instance, tieline_point *point, tieline_message *message) {
    point->x[0] = sin(acos(-1.0) * (point->block + 0.5) / ((const rod *)instance)->cells);
    return TIELINE_OK;
}

static tieline_status rates(const void *instance, const tieline_batch *at, tieline_message *message) {
    size_t cells = ((const rod *)instance)->cells;
    for (size_t lane = at->begin; lane < at->end; lane++) {
        const double *u = at->values + lane;
        size_t block = at->first_block + lane;
        double left = block > 0 ? u[-1] : -u[0], right = block + 1 < cells ? u[1] : -u[0];
        at->out[lane - at->begin] = (left - 2 * u[0] + right) * cells * cells;
        at->out[at->out_stride + lane - at->begin] = u[0];
    }
    return TIELINE_OK;
}

static tieline_status guard(const void *instance, const tieline_batch *at, tieline_message *message) {
    int single = ((const rod *)instance)->cells == 1;
    for (size_t lane = at->begin; lane < at->end; lane++) {
        at->out[lane - at->begin] = single && at->modes[lane] == 0 ? at->values[lane] - 0.5 : 1.0;
    }
    return TIELINE_OK;
}

static tieline_status transition(const void *instance, size_t indicator, tieline_point *point,
                                 tieline_message *message) {
    point->mode = 1;
    return TIELINE_OK;
}

static const tieline_model model = {
    .size = sizeof model, .describe = describe, .create = create, .destroy = free, .layout = layout,
    .rates = rates, .constraints = guard, .initial = initial, .transition = transition,
};
static const tieline_model *const models[] = {&model};
static const tieline_plugin plugin = {.size = sizeof plugin, .models = models, .model_count = 1};

uint32_t tieline_abi_version(void) { return TIELINE_ABI_VERSION; }
const tieline_plugin *tieline_plugin_descriptor(void) { return &plugin; }
