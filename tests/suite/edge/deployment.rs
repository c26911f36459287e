//! Each way to run an edge, for tests that all of them must pass.

use grantry_tests::{Core, Edge, Host};

use super::istio;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deployment {
    Envoy,
    /// Envoy as Istio sets it up, with `hold_headers: false` and a buffer filter.
    Sidecar,
    Gateway,
    NativeGateway,
    Node,
    Workerd,
}

impl Deployment {
    /// Starts an edge of `core`. `flags` are pairs of a flag and its value.
    pub fn start(self, core: &Core, core_url: &str, upstream: &str, flags: &[&str]) -> Edge {
        let (host, more): (_, &[&str]) = match self {
            Self::Envoy => (Host::Envoy, &[]),
            Self::Sidecar => return istio::start_sidecar(core, core_url, upstream, true, flags),
            Self::Gateway => (Host::Gateway, &[]),
            Self::NativeGateway => (Host::Gateway, &["--native"]),
            Self::Node => (Host::Node, &[]),
            Self::Workerd => (Host::Workerd, &[]),
        };
        let flags = [flags, more].concat();
        Edge::start(host, core_url, &core.edge_token(), upstream, &flags)
    }

    pub fn speaks_http2(self) -> bool {
        !matches!(self, Self::Node | Self::Workerd)
    }
}

/// Makes a module with one test for each deployment, from a function of the same name.
macro_rules! on_each_deployment {
    ($test:ident) => {
        on_each_deployment!($test: envoy Envoy, sidecar Sidecar, gateway Gateway,
            native_gateway NativeGateway, node Node, workerd Workerd);
    };
    ($test:ident: $($name:ident $deployment:ident),+) => {
        mod $test {
            $(#[test]
            fn $name() {
                super::$test(crate::edge::deployment::Deployment::$deployment);
            })+
        }
    };
}

pub(super) use on_each_deployment;
