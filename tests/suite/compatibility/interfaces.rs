//! The component's interface and the command line, as earlier releases had them.

use grantry_tests::{Process, grantry};
use wasmtime::{
    Engine, Store,
    component::{Component, Linker},
};

use super::Release;

/// A later release whose WIT differs gets a module like this one.
mod first {
    wasmtime::component::bindgen!({ path: "fixtures/0.1.0/check.wit", world: "check" });
}

#[test]
fn a_host_built_on_the_first_wit_finds_every_function_with_its_type() {
    let engine = Engine::default();
    let component = Component::new(&engine, grantry_artifacts::COMPONENT.unwrap()).unwrap();
    let mut store = Store::new(&engine, ());
    let check = first::Check::instantiate(&mut store, &component, &Linker::new(&engine)).unwrap();
    let decision = (check.grantry_check_decisions()).call_decide(&mut store, "bot", "echo", 0);
    assert!(!decision.unwrap().allowed);
}

#[test]
fn every_released_command_and_flag_is_still_there() {
    for release in Release::all() {
        for line in release.text("commands.txt").lines() {
            let (command, flags) = line.split_once(':').unwrap();
            let mut help = Process::spawn(grantry().args(command.split_whitespace()).arg("-h"));
            assert!(help.wait().success(), "grantry {command}");
            let text = help.stdout();
            for flag in flags.split_whitespace() {
                let mut words = text.split_whitespace();
                assert!(
                    words.any(|word| word.trim_end_matches('.') == flag),
                    "grantry {command} {flag}"
                );
            }
        }
    }
}
