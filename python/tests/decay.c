/* y' = -SPEED k y, whose output has a name that HTML, CSV and Matplotlib would each misread. */
#include <stdlib.h>

#include "tieline.h"

#ifndef SPEED
#define SPEED 1
#endif

static const char *describe(void) {
    return TIELINE_JSON({"name": "decay", "parameters": [{"key": "k", "unit": "1/s", "default": 1}]});
}

static tieline_status create(const tieline_value *const *values, size_t count, void **instance,
                             tieline_message *message) {
    double *k = malloc(sizeof *k);
    if (!k) return TIELINE_FATAL;
    *k = values[0]->number;
    *instance = k;
    return TIELINE_OK;
}

static const char *layout(const void *instance) {
    return TIELINE_JSON({"differential": [{"name": "=1+1, \"<script>\" $x^$", "start": 1}]});
}

static tieline_status rates(const void *k, const tieline_batch *batch, tieline_message *message) {
    batch->out[0] = -SPEED * *(const double *)k * batch->values[0];
    return TIELINE_OK;
}

uint32_t tieline_abi_version(void) { return TIELINE_ABI_VERSION; }

const tieline_plugin *tieline_plugin_descriptor(void) {
    static const tieline_model model = {.size = sizeof model, .describe = describe, .create = create,
                                        .destroy = free, .layout = layout, .rates = rates};
    static const tieline_model *const models[] = {&model};
    static const tieline_plugin plugin = {.size = sizeof plugin, .models = models, .model_count = 1};
    return &plugin;
}
