//! The old names of renamed items, for programs written against 0.1.0.

use std::path::Path;

use rustls::pki_types::CertificateDer;

use crate::{Error, Follower, read_ca_certificates};

#[deprecated(note = "renamed to `read_ca_certificates`")]
pub fn read_authorities(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    read_ca_certificates(path)
}

impl Follower {
    #[deprecated(note = "renamed to `persist_in`")]
    pub fn keep_in(&mut self, directory: &Path) -> Result<(), Error> {
        self.persist_in(directory)
    }
}
