//! The cases in `tests/corpus`, run through the guard natively and through each real host.

mod case;
mod events;
mod hosted;
pub mod http1;
pub mod http2;
mod judge;
pub mod message;
mod native;
pub mod text;
mod upstream;
mod world;

use grantry_tests::Host;

use self::world::World;

#[test]
fn the_guard_passes_the_corpus() {
    let world = World::start();
    let faults = native::faults(&world, &case::runs(&world, "native"));
    report(world, &faults);
}

#[test]
fn envoy_passes_the_corpus() {
    passes(Host::Envoy);
}

#[test]
fn the_gateway_passes_the_corpus() {
    passes(Host::Gateway);
}

#[test]
fn the_gateway_passes_the_corpus_natively_too() {
    passes_with(Host::Gateway, &["--native"]);
}

#[test]
fn workerd_passes_the_corpus() {
    passes(Host::Workerd);
}

#[test]
fn node_passes_the_corpus() {
    passes(Host::Node);
}

fn passes(host: Host) {
    passes_with(host, &[]);
}

fn passes_with(host: Host, flags: &[&str]) {
    let (world, name) = (World::start(), format!("{host:?}").to_lowercase());
    let faults = hosted::faults(&world, host, flags, &case::runs(&world, &name));
    report(world, &faults);
}

fn report(world: World, faults: &[String]) {
    // A core that is dropped by a panic prints its log, which would bury the faults.
    drop(world);
    let count = faults.len();
    assert!(count == 0, "{count} failed:\n{}", faults.join("\n"));
}
