//! Flashes with no guess, against states that CoolProp evaluated from density and temperature.

use tieline_fluids::Fluid;

use crate::assert_close;

fn rows(path: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(|x| x.parse().unwrap()).collect()).collect()
}

fn check_flashes(name: &str, path: &str) {
    let (fluid, rows) = (Fluid::named(name).unwrap(), rows(path));
    assert!(rows.len() >= 60);
    for row in rows {
        let state = fluid.flash_density_energy(row[0], row[1]).unwrap();
        assert_close(state.temperature, row[2], 1e-8, (name, state));
        assert_close(state.pressure, row[3], 1e-7, (name, state));
        assert_close(state.sound_speed, row[4], 1e-5, (name, state));
    }
}

#[test]
fn carbon_dioxide_matches_the_reference_states() {
    check_flashes("CO2", "../../tests/reference/co2-states.csv");
}
