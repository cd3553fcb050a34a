//! Prints the time per state, in nanoseconds, of the kernel, the curves and the flashes, as JSON.
//!
//! `cargo run --release -p tieline-fluids --example speed [FLUID]`

use std::hint::black_box;
use std::time::Instant;

use tieline_fluids::{Fluid, Jet, Phase};

const STATES: usize = 1024;

/// The best of many passes over the states, in nanoseconds for each.
fn best(mut pass: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        pass();
        start.elapsed().as_secs_f64()
    };
    (0..100).map(timed).fold(f64::INFINITY, f64::min) * 1e9 / STATES as f64
}

fn each<T>(mut work: impl FnMut(usize) -> T) -> f64 {
    best(|| (0..STATES).for_each(|k| _ = black_box(work(k))))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let name = std::env::args().nth(1).unwrap_or_else(|| "CO2".to_owned());
    let start = Instant::now();
    let fluid = Fluid::named(&name)?;
    let start_up = start.elapsed().as_secs_f64() * 1e9;
    let (critical, curve) =
        fluid.critical().zip(fluid.saturation()).ok_or("the fluid must have a dome")?;

    // Liquid, vapour, supercritical and two-phase states, in random order.
    let mut random = fastrand::Rng::with_seed(0);
    let triple = fluid.constants().triple_temperature;
    let draw = || {
        let temperature = triple + (1.3 * critical.temperature - triple) * random.f64();
        fluid.flash_density_temperature(2.5 * critical.density * random.f64(), temperature).ok()
    };
    let states: Vec<_> = std::iter::repeat_with(draw).flatten().take(STATES).collect();
    let (density, temperature): (Vec<_>, Vec<_>) =
        states.iter().map(|state| (state.density, state.temperature)).unzip();
    let energy: Vec<_> = states.iter().map(|state| state.energy).collect();
    let boiling: Vec<_> =
        (0..STATES).map(|_| triple + (critical.temperature - triple) * random.f64()).collect();
    let two_phase = states.iter().filter(|state| state.phase == Phase::TwoPhase).count();

    let mut jets = [Jet::default(); 64];
    let kernel = best(|| {
        for (density, temperature) in density.chunks(64).zip(temperature.chunks(64)) {
            fluid.jets(density, temperature, black_box(&mut jets));
        }
    });
    let report = serde_json::json!({
        "fluid": name,
        "two_phase_share": two_phase as f64 / STATES as f64,
        "start_up_ns": start_up,
        "kernel_ns": kernel,
        "kernel_single_ns": each(|k| fluid.jet(density[k], temperature[k])),
        "third_ns": each(|k| fluid.third(density[k], temperature[k])),
        "curve_ns": each(|k| curve.at(boiling[k])),
        "curve_densities_ns": each(|k| curve.densities(boiling[k])),
        "flash_ns": best(|| _ = black_box(fluid.flash_density_energy_batch(&density, &energy))),
        "flash_single_ns": each(|k| fluid.flash_density_energy(density[k], energy[k])),
        "flash_pressure_entropy_ns": each(|k| fluid.flash_pressure_entropy(states[k].pressure, states[k].entropy)),
        "transport_ns": each(|k| fluid.transport(density[k], temperature[k])),
    });
    println!("{report:#}");
    Ok(())
}
