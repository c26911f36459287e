//! The flags of `--identity jwt`.

use std::fs;

use anyhow::{Context, Result, bail, ensure};
use grantry_gateway::{Jwks, Jwt};
use grantry_guard::{Config, Identity};
use serde_json::Value;

#[derive(clap::Args)]
#[command(next_help_heading = "With --identity jwt")]
pub struct JwtFlags {
    /// The `iss` that a token must have
    #[arg(long, value_name = "ISSUER")]
    jwt_issuer: Option<String>,
    /// An `aud` that a token must have
    #[arg(long, value_name = "AUDIENCE")]
    jwt_audience: Option<String>,
    /// The issuer's public keys, as a JSON Web Key Set
    #[arg(long, value_name = "FILE|URL")]
    jwks: Option<String>,
    /// The claim that holds the agent's id or name
    #[arg(long, value_name = "CLAIM", default_value_t = Config::default().jwt_claim)]
    pub jwt_claim: String,
}

impl JwtFlags {
    pub fn verification(&self, identity: Identity) -> Result<Option<Jwt>> {
        match (identity, &self.jwt_issuer, &self.jwt_audience, &self.jwks) {
            (Identity::Jwt, Some(issuer), Some(audience), Some(jwks)) => {
                // Envoy reads an empty issuer or audience as "any".
                let both_set = !issuer.is_empty() && !audience.is_empty();
                ensure!(
                    both_set,
                    "--jwt-issuer and --jwt-audience must not be empty"
                );
                Ok(Some(Jwt {
                    issuer: issuer.clone(),
                    audience: audience.clone(),
                    jwks: read_jwks(jwks).with_context(|| format!("cannot use --jwks {jwks}"))?,
                }))
            }
            (Identity::Jwt, ..) => {
                bail!("--identity jwt needs --jwt-issuer, --jwt-audience and --jwks")
            }
            (_, None, None, None) => Ok(None),
            _ => bail!("the JWT flags have no effect without --identity jwt"),
        }
    }
}

fn read_jwks(source: &str) -> Result<Jwks> {
    if source.starts_with("http://") || source.starts_with("https://") {
        return Ok(Jwks::Url(source.parse()?));
    }
    let text = String::from_utf8(fs::read(source)?).context("save it as UTF-8")?;
    let set: Value =
        serde_json::from_str(text.trim_start_matches('\u{feff}')).context("it is not JSON")?;
    let keys = set.get("keys").and_then(Value::as_array);
    let keys = keys.filter(|keys| !keys.is_empty());
    let keys = keys.context(r#"a JWKS must be {"keys": [...]}, with at least one key"#)?;
    for key in keys {
        let kind = key.get("kty").unwrap_or(&Value::Null);
        let is_asymmetric = matches!(kind.as_str(), Some("RSA" | "EC" | "OKP"));
        ensure!(
            is_asymmetric,
            "a key's kty is {kind}, and must be RSA, EC or OKP"
        );
        ensure!(
            key.get("d").is_none(),
            "it contains a private key; include only public keys"
        );
    }
    Ok(Jwks::Inline(set.to_string()))
}
