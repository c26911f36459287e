//! Downstream and upstream TLS.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};

use super::{type_url, without_nulls};

/// The system CA bundles of Debian and Alpine, Red Hat, SUSE, and macOS.
const SYSTEM_BUNDLES: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

#[derive(clap::Args)]
#[command(next_help_heading = "TLS")]
pub struct TlsFlags {
    /// The CA certificates to trust for an https core, upstream or JWKS URL [default: the system's]
    #[arg(long, value_name = "PEM")]
    pub ca_file: Option<PathBuf>,
    /// Serve agents over TLS with this certificate chain
    #[arg(long, value_name = "PEM", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "PEM", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The CA certificates that agents' client certificates are verified against
    #[arg(long, value_name = "PEM", requires = "tls_cert")]
    client_ca: Option<PathBuf>,
}

impl TlsFlags {
    pub fn verifies_client_certificates(&self) -> bool {
        self.client_ca.is_some()
    }

    /// The upstream TLS transport socket. Envoy verifies neither the chain nor the name unless told
    /// to.
    pub fn upstream(&self, host: &str, is_domain: bool) -> Result<Value> {
        let system = || SYSTEM_BUNDLES.iter().map(Path::new).find(|p| p.is_file());
        let ca_bundle = self.ca_file.as_deref().or_else(system);
        let ca_bundle = ca_bundle.context("no system certificates found; pass --ca-file")?;
        let san_type = if is_domain { "DNS" } else { "IP_ADDRESS" };
        let name = json!({ "san_type": san_type, "matcher": { "exact": host } });
        Ok(transport_socket(without_nulls(json!({
            "@type": type_url("transport_sockets.tls.v3.UpstreamTlsContext"),
            "sni": is_domain.then_some(host),
            "common_tls_context": {
                "tls_params": { "tls_maximum_protocol_version": "TLSv1_3" },
                "validation_context": {
                    "trusted_ca": data_source(ca_bundle)?,
                    "match_typed_subject_alt_names": [name],
                },
            },
        }))))
    }

    /// The downstream TLS transport socket. A client certificate is verified if one is sent; if
    /// none is, the filter answers 401.
    pub fn downstream(&self) -> Result<Option<Value>> {
        let Some((chain, key)) = self.tls_cert.as_ref().zip(self.tls_key.as_ref()) else {
            return Ok(None);
        };
        let client_ca = self.client_ca.as_deref().map(data_source).transpose()?;
        let certificate =
            json!({ "certificate_chain": data_source(chain)?, "private_key": data_source(key)? });
        Ok(Some(transport_socket(json!({
            "@type": type_url("transport_sockets.tls.v3.DownstreamTlsContext"),
            "common_tls_context": without_nulls(json!({
                "alpn_protocols": ["h2", "http/1.1"],
                "tls_certificates": [certificate],
                "validation_context": client_ca.map(|ca| json!({ "trusted_ca": ca })),
            })),
        }))))
    }
}

fn transport_socket(context: Value) -> Value {
    json!({ "name": "envoy.transport_sockets.tls", "typed_config": context })
}

/// An Envoy data source for a file. The path is made absolute, but symlinks are not resolved, since
/// a certificate renewal replaces their target.
pub fn data_source(path: &Path) -> Result<Value> {
    ensure!(path.is_file(), "there is no file {}", path.display());
    let absolute = std::path::absolute(path)?;
    Ok(json!({ "filename": absolute.to_str().context("a file's path is not UTF-8")? }))
}
