//! Solid CO2, against values computed independently from the same equations with CoolProp's gas.

use tieline_fluids::{FluidError, Phase};

use crate::{assert_close, co2};

#[test]
fn the_sublimation_curve_matches() {
    let co2 = co2();
    let curve = co2.sublimation().unwrap();
    for (temperature, pressure, solid, vapour) in [
        (160.0, 3166.1, 1608.94, 0.1049),
        (180.0, 27666.8, 1587.87, 0.8198),
        (200.0, 155202.8, 1565.07, 4.2344),
        (216.0, 497396.6, 1545.70, 13.2122),
    ] {
        let at = curve.at(temperature).unwrap();
        let errors = [
            (at.pressure - pressure) / 0.1,
            (at.dense - solid) / 0.01,
            (at.vapour - vapour) / 1e-4,
        ];
        assert!(
            errors.iter().all(|last_digits| last_digits.abs() <= 0.5),
            "{temperature}: {errors:?}"
        );
    }
    let [solid, vapour] =
        [0.0, 1.0].map(|quality| co2.flash_pressure_quality(101_325.0, quality).unwrap());
    assert!((solid.temperature - 194.658).abs() < 5e-4);
    assert_close(vapour.enthalpy() - solid.enthalpy(), 572.9e3, 1e-4, "enthalpy of sublimation");
    assert_eq!((solid.solid_fraction, solid.liquid_fraction), (1.0, 0.0));
}

#[test]
fn three_phases_meet_at_the_triple_point() {
    let co2 = co2();
    let [boiling, subliming] =
        [co2.saturation(), co2.sublimation()].map(|curve| curve.unwrap().at(216.592).unwrap());
    assert_close(boiling.pressure, 517964.34, 1e-8, "triple pressure");
    assert_close(subliming.pressure, boiling.pressure, 1e-13, "pressure");
    assert_close(subliming.vapour, boiling.vapour, 1e-13, "vapour");
    assert_eq!(co2.melting_pressure(216.592), Some(boiling.pressure));
    assert_close(co2.melting_pressure(230.0).unwrap(), 67.299e6, 1e-4, "melting pressure");

    // Every mixture of the three is found again, however little room its vapour has.
    let phases =
        [(subliming, subliming.dense), (boiling, boiling.dense), (boiling, boiling.vapour)];
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..2000 {
        let shares = [random.f64(), random.f64(), random.f64().powi(6)].map(|share| share + 1e-9);
        let shares = shares.map(|share| share / shares.iter().sum::<f64>());
        let volume: f64 =
            phases.iter().zip(shares).map(|((_, density), share)| share / density).sum();
        let energy = phases
            .iter()
            .zip(shares)
            .map(|((at, density), share)| share * at.energy_density(*density) / density)
            .sum();
        let state = co2.flash_density_energy(volume.recip(), energy).unwrap();
        assert_eq!(
            (state.phase, state.temperature, state.sound_speed),
            (Phase::TriplePoint, 216.592, 0.0)
        );
        let found = [state.solid_fraction, state.liquid_fraction, state.vapour_fraction];
        assert!(
            found.iter().zip(shares).all(|(found, share)| (found - share).abs() < 1e-11),
            "{state:?}"
        );
    }
}

#[test]
fn throttling_gives_dry_ice() {
    let upstream = co2().flash_pressure_temperature(200e5, 313.15).unwrap();
    let state = co2().flash_pressure_enthalpy(101_325.0, upstream.enthalpy()).unwrap();
    assert_eq!(state.phase, Phase::SolidVapour);
    assert!(
        (state.vapour_fraction - 0.746).abs() < 5e-4 && (state.temperature - 194.66).abs() < 5e-3
    );
}

#[test]
fn melting_and_pure_solid_are_refused_by_name() {
    let co2 = co2();
    let solid = co2.flash_temperature_quality(200.0, 0.0).unwrap();
    let liquid = co2.flash_temperature_quality(216.6, 0.0).unwrap();
    for refusal in [
        co2.flash_pressure_temperature(10e5, 200.0),
        co2.flash_pressure_temperature(300e5, 218.0),
        co2.flash_density_temperature(1600.0, 200.0),
        co2.flash_density_energy(solid.density + 5.0, solid.energy),
        co2.flash_density_energy(1400.0, 0.5 * (solid.energy + liquid.energy)),
        co2.flash_pressure_enthalpy(10e5, liquid.enthalpy() - 5e4),
        co2.flash_pressure_entropy(1e5, solid.entropy - 200.0),
    ] {
        assert!(
            matches!(&refusal, Err(FluidError::Solid(message)) if message.contains("melting or pure-solid")),
            "{refusal:?}"
        );
    }
}

#[test]
fn without_a_solid_only_the_gas_exists_below_the_triple_point() {
    let (with, without) = (co2(), co2().without_solid());
    assert!(without.sublimation().is_none() && without.melting_pressure(250.0).is_none());
    let gas = with.flash_pressure_temperature(1e5, 200.0).unwrap();
    assert_eq!(gas.phase, Phase::Vapour);
    assert_close(
        without.flash_density_energy(gas.density, gas.energy).unwrap().temperature,
        200.0,
        1e-12,
        "gas",
    );
    for quality in [0.01, 0.5, 0.8] {
        let snow = with.flash_pressure_quality(1e5, quality).unwrap();
        for refusal in [
            without.flash_density_energy(snow.density, snow.energy),
            without.flash_pressure_quality(1e5, quality),
            without.flash_temperature_quality(snow.temperature, quality),
            without.flash_pressure_entropy(1e5, snow.entropy),
            without.flash_pressure_temperature(10e5, 200.0),
        ] {
            assert!(
                matches!(&refusal, Err(FluidError::BelowTriplePoint(message)) if message.contains("216.592 K")),
                "{refusal:?}"
            );
        }
    }
}
