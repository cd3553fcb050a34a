//! A case gives the same results however it was saved.

use crate::{TANK, scratch};

#[test]
fn encodings_spellings_and_units_do_not_change_a_bit() {
    let scratch = scratch();
    scratch.run("tank.toml", "clean", &[]).succeeds();
    let degrees = TANK.replace("20 degC", "20 °C").replace("m2", "m²");
    let wide = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("{mark}{degrees}").encode_utf16().flat_map(bytes).collect()
    };
    let replaced = |pairs: &[(&str, &str)]| {
        pairs.iter().fold(TANK.to_owned(), |text, (a, b)| text.replace(a, b)).into_bytes()
    };
    for variant in [
        format!("\u{feff}{degrees}").replace('\n', "\r\n").into_bytes(),
        degrees.replace('\n', "\r").replace(" = ", "\u{a0}=\t").into_bytes(),
        degrees.chars().map(|letter| letter as u8).collect(),
        wide("\u{feff}", u16::to_le_bytes),
        wide("", u16::to_be_bytes),
        replaced(&[
            ("[model]", "[MODEL]"),
            ("pressure", "Pressure"),
            ("\"tank", "\"Tank"),
            ("CO2", "co2"),
        ]),
        replaced(&[("100 bar", "10MPa"), ("10 bar", "8,98675 barg"), ("300 K", "80.33 °F")]),
        replaced(&[("0.6 h", "36min"), ("5e-7 m2", "0,5 mm²"), ("\"1 W/K\"", "1")]),
        format!("{TANK}\n[compare]\nmethods = ['bdf']\n[sweep.vary]\n'model.volume' = [1]")
            .into_bytes(),
    ] {
        scratch.write("variant.toml", &variant).run("variant.toml", "out", &[]).succeeds();
        let same = scratch.read("out/series.csv") == scratch.read("clean/series.csv");
        assert!(same, "{}", String::from_utf8_lossy(&variant));
    }
}
