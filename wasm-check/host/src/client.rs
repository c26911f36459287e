//! Outgoing HTTP and HTTPS.

use std::{error::Error as _, fs, path::Path, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{
    Request, Response, StatusCode,
    body::Incoming,
    header::{AUTHORIZATION, CONTENT_TYPE},
};
use hyper_rustls::{ConfigBuilderExt, HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{self, connect::HttpConnector},
    rt::{TokioExecutor, TokioTimer},
};
use rustls::{
    ClientConfig, RootCertStore,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, pem::PemObject},
};

use crate::{EdgeToken, Error};

const MAX_CORE_REPLY: usize = 1 << 20;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const TCP_KEEPALIVE: Duration = Duration::from_secs(60);
/// Node and uvicorn close an idle connection after 5 s, and a request sent just then is lost.
const IDLE_TIMEOUT: Duration = Duration::from_secs(4);

/// An HTTP/1.1 client that verifies certificates, follows no redirect and uses no proxy. Clones
/// share connections.
#[derive(Clone)]
pub struct Client(legacy::Client<HttpsConnector<HttpConnector>, Full<Bytes>>);

/// Makes ring the process's provider of TLS cryptography, unless it has one.
pub fn install_tls_provider() {
    let _ = tls_provider().install_default();
}

#[allow(
    deprecated,
    reason = "aws-lc, the other provider, adds minutes of C to a build"
)]
fn tls_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

impl Client {
    /// Creates a client that trusts the CA certificates in a PEM file, or else the system's.
    pub fn new(ca_file: Option<&Path>) -> Result<Self, Error> {
        let tls = ClientConfig::builder_with_provider(tls_provider().into())
            .with_safe_default_protocol_versions()
            .map_err(|error| Error::Refused(format!("cannot set up TLS: {error}")))?;
        let trusting = |roots| tls.clone().with_root_certificates(roots);
        let tls = match ca_file {
            Some(path) => {
                let mut roots = RootCertStore::empty();
                roots.add_parsable_certificates(read_ca_certificates(path)?);
                trusting(roots)
            }
            // A system with no CA certificates can still use plain HTTP.
            None => (tls.clone().with_native_roots())
                .unwrap_or_else(|_| trusting(RootCertStore::empty())),
        };
        let mut tcp = HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECT_TIMEOUT));
        tcp.set_keepalive(Some(TCP_KEEPALIVE));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls.with_no_client_auth())
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        let client = legacy::Client::builder(TokioExecutor::new())
            .pool_timer(TokioTimer::new())
            .pool_idle_timeout(IDLE_TIMEOUT)
            .build(connector);
        Ok(Self(client))
    }

    /// Sends a request, and returns the reply once its headers arrive. Dropping the reply, or the
    /// future, cancels the request.
    pub async fn send(&self, request: Request<Bytes>) -> Result<Response<Incoming>, Error> {
        let reply = self.0.request(request.map(Full::new)).await;
        reply.map_err(|error| {
            let causes = std::iter::successors(error.source(), |&cause| cause.source());
            let text = causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"));
            Error::Network(text)
        })
    }

    /// Fetches a whole body of at most `limit` bytes.
    pub async fn get(
        &self,
        url: &str,
        bearer: Option<&str>,
        limit: usize,
        timeout: Duration,
    ) -> Result<(StatusCode, Bytes), Error> {
        let mut request = Request::get(url);
        if let Some(token) = bearer {
            request = request.header(AUTHORIZATION, format!("Bearer {token}"));
        }
        self.exchange(request.body(Bytes::new())?, limit, timeout)
            .await
    }

    /// Posts JSON to the core, and returns the reply if there is a whole one.
    pub(crate) async fn post_json(
        &self,
        url: String,
        token: &EdgeToken,
        body: Vec<u8>,
        timeout: Duration,
    ) -> Option<(u16, Bytes)> {
        let request = Request::post(url)
            .header(AUTHORIZATION, format!("Bearer {}", token.encode()))
            .header(CONTENT_TYPE, "application/json")
            .body(body.into());
        let reply = self.exchange(request.ok()?, MAX_CORE_REPLY, timeout).await;
        reply.ok().map(|(status, body)| (status.as_u16(), body))
    }

    async fn exchange(
        &self,
        request: Request<Bytes>,
        limit: usize,
        timeout: Duration,
    ) -> Result<(StatusCode, Bytes), Error> {
        let fetch = async {
            let (head, body) = self.send(request).await?.into_parts();
            let body = Limited::new(body, limit).collect().await;
            let body = body.map_err(|error| Error::Network(error.to_string()))?;
            Ok((head.status, body.to_bytes()))
        };
        let timed_out = |_| Error::Network(format!("no complete response within {timeout:?}"));
        tokio::time::timeout(timeout, fetch)
            .await
            .map_err(timed_out)?
    }
}

/// The certificates in a PEM file, which may start with a byte-order mark.
pub fn read_ca_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    let read = || -> Result<_, Box<dyn std::error::Error>> {
        let bytes = fs::read(path)?;
        let pem = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let certificates = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>()?;
        let (usable, _) = RootCertStore::empty().add_parsable_certificates(certificates.clone());
        if usable == 0 {
            return Err(
                "it holds no PEM certificate; it must be plain text, not DER or UTF-16".into(),
            );
        }
        Ok(certificates)
    };
    read().map_err(|why| {
        let path = path.display();
        Error::Refused(format!("cannot read CA certificates from {path}: {why}"))
    })
}
