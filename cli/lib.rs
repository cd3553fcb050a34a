//! The `tieline` command.
