//! A certificate authority for one test, made with the `openssl` command.

use std::process::Command;

use tempfile::TempDir;

/// Paths of PEM files, which last as long as their [`Pki`].
pub struct Identity {
    pub cert: String,
    pub key: String,
}

pub struct Pki {
    /// The path of the authority's certificate.
    pub ca: String,
    ca_key: String,
    files: TempDir,
}

impl Pki {
    #[allow(clippy::new_without_default, reason = "it runs a program")]
    pub fn new() -> Self {
        let files = TempDir::new().unwrap();
        let Identity { cert, key } = certificate(&files, "authority", &[]);
        Self {
            ca: cert,
            ca_key: key,
            files,
        }
    }

    /// `san` is as OpenSSL writes it, such as `IP:127.0.0.1` or `URI:spiffe://test/bot`.
    pub fn issue(&self, name: &str, san: &str) -> Identity {
        let san = format!("subjectAltName={san}");
        let signed = ["-CA", &self.ca, "-CAkey", &self.ca_key];
        let leaf = ["-addext", "basicConstraints=CA:FALSE", "-addext", &san];
        certificate(&self.files, name, &[signed, leaf].concat())
    }
}

fn certificate(files: &TempDir, name: &str, arguments: &[&str]) -> Identity {
    let path = |kind| format!("{}/{name}.{kind}", files.path().display());
    let (cert, key) = (path("crt"), path("key"));
    let output = Command::new("openssl")
        .args("req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(' '))
        .args([
            "-subj",
            &format!("/CN={name}"),
            "-out",
            &cert,
            "-keyout",
            &key,
        ])
        .args(arguments)
        .output()
        .expect("openssl is missing; run scripts/setup");
    assert!(output.status.success(), "{output:?}");
    Identity { cert, key }
}
