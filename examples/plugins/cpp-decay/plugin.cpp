// Second-order decay, c' = -k c^2, with exact first derivatives.
//
//     c++ -std=c++17 -O2 -shared -fPIC -I../../../plugins/include plugin.cpp -o libcpp-decay.so
#include <cstdio>
#include <exception>

#include "tieline.h"

namespace {

struct Decay {
    double rate;
};

const char *describe() {
    return R"({
        "name": "cpp-decay",
        "about": "Second-order decay",
        "parameters": [{"key": "rate", "unit": "1/s", "about": "The rate constant", "default": 1}]
    })";
}

tieline_status create(const tieline_value *const *values, size_t, void **instance,
                      tieline_message *message) {
    // No exception may leave a call.
    try {
        *instance = new Decay{values[0]->number};
        return TIELINE_OK;
    } catch (const std::exception &error) {
        std::snprintf(message->text, sizeof message->text, "%s", error.what());
        return TIELINE_FATAL;
    }
}

// At order 1 each number is a pair: its value, then its derivative along one direction.
tieline_status rates(const void *instance, const tieline_batch *batch, tieline_message *) {
    const double rate = static_cast<const Decay *>(instance)->rate, amount = batch->values[0];
    batch->out[0] = -rate * amount * amount;
    if (batch->order == 1) batch->out[1] = -2 * rate * amount * batch->values[1];
    return TIELINE_OK;
}

}  // namespace

uint32_t tieline_abi_version() { return TIELINE_ABI_VERSION; }

const tieline_plugin *tieline_plugin_descriptor() {
    static const tieline_model model = [] {
        tieline_model model{};
        model.size = sizeof model;
        model.order = 1;
        model.describe = describe;
        model.create = create;
        model.destroy = [](void *instance) { delete static_cast<Decay *>(instance); };
        model.layout = [](const void *) { return R"({"differential": [{"name": "amount", "start": 1}]})"; };
        model.rates = rates;
        return model;
    }();
    static const tieline_model *const models[] = {&model};
    static const tieline_plugin plugin = {sizeof plugin, models, 1, nullptr, 0, nullptr};
    return &plugin;
}
