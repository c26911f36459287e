use wasmtime::{
    Engine, Store,
    component::{Component, Linker},
};

use crate::{
    Error,
    bindings::{Check, CheckPre},
};

/// The component, compiled to machine code. Compiling takes a moment, so make one and share it;
/// instances are then cheap.
#[derive(Clone)]
pub struct Runtime(CheckPre<()>);

impl Runtime {
    /// Compiles the component that is built into this crate.
    pub fn new() -> Result<Self, Error> {
        let engine = Engine::new(&wasmtime::Config::new())?;
        let component = Component::new(&engine, grantry_artifacts::COMPONENT)?;
        let linked = Linker::new(&engine).instantiate_pre(&component)?;
        Ok(Self(CheckPre::new(linked)?))
    }

    pub(crate) fn instantiate(&self) -> Result<(Store<()>, Check), Error> {
        let mut store = Store::new(self.0.engine(), ());
        let exports = self.0.instantiate(&mut store)?;
        Ok((store, exports))
    }
}
