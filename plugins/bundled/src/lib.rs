//! The descriptors of the bundled models, shared by their libraries and the built-in fall-back.

use tieline_sdk::abi::Plugin;
use tieline_sdk::descriptor;

const FINGERPRINT: &str = concat!(env!("TIELINE_FINGERPRINT"), "\0");

const fn stamped(plugin: Plugin) -> Plugin {
    Plugin { build: FINGERPRINT.as_ptr().cast(), ..plugin }
}

/// The tank.
pub static TANK: Plugin = stamped(descriptor!(models: [tieline_flow::Tank]));

/// The homogeneous-equilibrium pipe.
pub static PIPE: Plugin = stamped(descriptor!(models: [tieline_flow::Pipe]));

/// The classic test problems.
pub static CLASSIC: Plugin = stamped({
    use tieline_classic::*;
    descriptor!(models: [
        Pendulum, BouncingBall, AkzoNobel, Amplifier, CarAxis, Hires, Oregonator, Pleiades,
        Robertson, VanDerPol,
    ])
});

/// Each descriptor, with the name of the library that exports it too.
pub static ALL: [(&str, &Plugin); 3] = [
    ("tieline_plugin_tank", &TANK),
    ("tieline_plugin_pipe", &PIPE),
    ("tieline_plugin_classic", &CLASSIC),
];
