//! The `tieline` binary.

use std::process::ExitCode;

fn main() -> ExitCode {
    tieline::main(std::env::args_os()).into()
}
