use wasmtime::{
    Engine,
    component::{Component, Linker},
};

use crate::{
    Error,
    bindings::CheckPre,
    instance::{Instance, Native, Wasm},
};

/// Where the engine runs. Make one and share it; instances are then cheap.
#[derive(Clone)]
pub struct Runtime(Option<CheckPre<()>>);

impl Runtime {
    /// Compiles the component that is built into this crate, which takes a moment. If the crate
    /// was built with no WebAssembly toolchain, this is [`Self::native`].
    pub fn new() -> Result<Self, Error> {
        let Some(component) = grantry_artifacts::COMPONENT else {
            return Ok(Self::native());
        };
        let engine = Engine::new(&wasmtime::Config::new())?;
        let component = Component::new(&engine, component)?;
        let linked = Linker::new(&engine).instantiate_pre(&component)?;
        Ok(Self(Some(CheckPre::new(linked)?)))
    }

    /// The same engine and guard as ordinary code: quicker, and with no sandbox.
    pub fn native() -> Self {
        Self(None)
    }

    pub fn is_native(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn instantiate(&self) -> Result<Box<dyn Instance>, Error> {
        Ok(match &self.0 {
            Some(component) => Box::new(Wasm::new(component)?),
            None => Box::new(Native::default()),
        })
    }
}
