/* Carbon dioxide as a van der Waals fluid:
 *
 *     a(rho, T) = R T ln(rho / (1 - b rho)) - cv T ln T - A rho
 *     A = 27 (R Tc)^2 / (64 pc)      b = R Tc / (8 pc)
 *
 * The functions of jet.h carry the derivatives, so the formula is written once.
 */
#include <string.h>

#include "jet.h"
#include "tieline.h"

/* Span and Wagner, J. Phys. Chem. Ref. Data 25, 1996, 1509. */
#define R (8.314462618 / 0.0440098) /* J/(kg K) */
#define TC 304.128                  /* K */
#define PC 73.773e5                 /* Pa */
#define CV (3.48 * R)               /* the ideal gas's, near 300 K */

/* The critical values need only be rough. The maximum density is just below 1 / b. */
static const char *constants(void) {
    return TIELINE_JSON({
        "name": "c-van-der-waals",
        "molar_mass": 0.0440098,
        "critical_temperature": 300,
        "critical_density": 350,
        "triple_temperature": 216.592,
        "maximum_density": 1027
    });
}

/* a in J/kg, for a density in kg/m3 and a temperature in K. */
static jet energy(jet density, jet temperature) {
    const double attraction = 27 * (R * TC) * (R * TC) / (64 * PC), covolume = R * TC / (8 * PC);
    jet crowding = jet_log(jet_div(density, jet_line(1, -covolume, density)));
    jet per_kelvin = jet_sub(jet_scale(R, crowding), jet_scale(CV, jet_log(temperature)));
    return jet_sub(jet_mul(temperature, per_kelvin), jet_scale(attraction, density));
}

static tieline_status second(size_t count, const double *density, const double *temperature,
                             double *out, tieline_message *message) {
    (void)message;
    for (size_t i = 0; i < count; i++) {
        jet a = energy(jet_density(density[i]), jet_temperature(temperature[i]));
        memcpy(out + 6 * i, &a, sizeof a);
    }
    return TIELINE_OK;
}

uint32_t tieline_abi_version(void) { return TIELINE_ABI_VERSION; }

const tieline_plugin *tieline_plugin_descriptor(void) {
    static const tieline_fluid fluid = {.size = sizeof fluid, .constants = constants, .second = second};
    static const tieline_fluid *const fluids[] = {&fluid};
    static const tieline_plugin plugin = {.size = sizeof plugin, .fluids = fluids, .fluid_count = 1};
    return &plugin;
}
