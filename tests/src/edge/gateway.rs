//! `grantry gateway`.

use std::process::Command;

use super::Launch;
use crate::grantry;

pub fn command(launch: &Launch<'_>) -> Command {
    let mut gateway = grantry();
    gateway.arg("gateway").args(launch.arguments());
    gateway
}
