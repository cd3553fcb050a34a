/* Water drains from a cone: V' = -A sqrt(2 g h), where the level h obeys 0 = pi h^3 / 3 - V.
 *
 * The model has one block and gives no derivatives, so its arrays are plain lists of numbers and
 * the engine takes finite differences.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "tieline.h"

/* The rows of batch->values: the differential variables, then the algebraic ones. */
enum { VOLUME, LEVEL };

typedef struct {
    double outlet;
} funnel;

static const char *describe(void) {
    return TIELINE_JSON({
        "name": "c-funnel",
        "about": "Water drains from a cone",
        "parameters": [{"key": "outlet", "unit": "m2", "about": "The outlet's area", "above": 0}]
    });
}

static tieline_status create(const tieline_value *const *values, size_t count, void **instance,
                             tieline_message *message) {
    (void)count;
    funnel *self = malloc(sizeof *self);
    if (!self) {
        snprintf(message->text, sizeof message->text, "out of memory");
        return TIELINE_FATAL;
    }
    self->outlet = values[0]->number;
    *instance = self;
    return TIELINE_OK;
}

static const char *layout(const void *instance) {
    (void)instance;
    return TIELINE_JSON({
        "differential": [{"name": "volume", "unit": "m3", "start": 1, "exchange": "level"}],
        "algebraic": [{"name": "level", "unit": "m", "start": 1}]
    });
}

static tieline_status rates(const void *instance, const tieline_batch *batch,
                            tieline_message *message) {
    const funnel *self = instance;
    double level = batch->values[LEVEL];
    if (level < 0) {
        snprintf(message->text, sizeof message->text, "the level is %g m", level);
        return TIELINE_RETRY;
    }
    batch->out[VOLUME] = -self->outlet * sqrt(2 * 9.81 * level);
    return TIELINE_OK;
}

static tieline_status constraints(const void *instance, const tieline_batch *batch,
                                  tieline_message *message) {
    (void)instance, (void)message;
    const double pi = 3.14159265358979323846;
    batch->out[0] = pi / 3 * pow(batch->values[LEVEL], 3) - batch->values[VOLUME];
    return TIELINE_OK;
}

uint32_t tieline_abi_version(void) { return TIELINE_ABI_VERSION; }

const tieline_plugin *tieline_plugin_descriptor(void) {
    static const tieline_model model = {
        .size = sizeof model,
        .describe = describe,
        .create = create,
        .destroy = free,
        .layout = layout,
        .rates = rates,
        .constraints = constraints,
    };
    static const tieline_model *const models[] = {&model};
    static const tieline_plugin plugin = {.size = sizeof plugin, .models = models, .model_count = 1};
    return &plugin;
}
