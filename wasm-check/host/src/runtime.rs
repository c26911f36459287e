use crate::{
    Error,
    instance::{Instance, Native},
};
#[cfg(feature = "wasmtime")]
use crate::{bindings::CheckPre, instance::Wasm};

/// Where the engine runs. Make one and share it; instances are then cheap.
#[derive(Clone)]
pub struct Runtime(Backend);

#[derive(Clone)]
enum Backend {
    Native,
    #[cfg(feature = "wasmtime")]
    Wasm(Box<CheckPre<()>>),
}

impl Runtime {
    /// Compiles the component that is built into this crate, which takes a moment. If the crate was
    /// built with no WebAssembly toolchain, or without the `wasmtime` feature, this is [`Self::native`].
    pub fn new() -> Result<Self, Error> {
        #[cfg(feature = "wasmtime")]
        if let Some(component) = grantry_artifacts::COMPONENT {
            use wasmtime::component::{Component, Linker};

            let mut config = wasmtime::Config::new();
            // A debug build of Cranelift takes seconds to optimise the component, at every start.
            if cfg!(debug_assertions) {
                config.cranelift_opt_level(wasmtime::OptLevel::None);
            }
            let engine = wasmtime::Engine::new(&config)?;
            let component = Component::new(&engine, component)?;
            let linked = Linker::new(&engine).instantiate_pre(&component)?;
            return Ok(Self(Backend::Wasm(Box::new(CheckPre::new(linked)?))));
        }
        Ok(Self::native())
    }

    /// The same engine and guard as ordinary code: quicker, and with no sandbox.
    pub fn native() -> Self {
        Self(Backend::Native)
    }

    pub fn is_native(&self) -> bool {
        matches!(self.0, Backend::Native)
    }

    pub(crate) fn instantiate(&self) -> Result<Box<dyn Instance>, Error> {
        Ok(match &self.0 {
            Backend::Native => Box::new(Native::default()),
            #[cfg(feature = "wasmtime")]
            Backend::Wasm(component) => Box::new(Wasm::new(component)?),
        })
    }
}
