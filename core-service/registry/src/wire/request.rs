//! Extractors for a request's body, query and path, whose rejections use the API's error format.

use axum::body::HttpBody;
use axum::extract::{FromRequest, FromRequestParts, Query, RawPathParams, Request};
use bytes::Bytes;
use grantry_api::input::{Fields, Input};
use grantry_api::{Reference, quoted};
use grantry_store::TenantId;
use http::Extensions;
use http::request::Parts;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use uuid::Uuid;

use super::{ApiError, ApiResult};

/// A JSON object, whatever the `Content-Type`. An empty body reads as `{}`.
pub struct Body<T>(pub T);

impl<S: Sync, T: Input> FromRequest<S> for Body<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> ApiResult<Self> {
        let tenant = tenant_of(request.extensions());
        let body = read_body(request, T::MAX_BODY_MIB).await?;
        let fields = Fields::from_json(&body).map_err(|detail| ApiError::Invalid(vec![detail]))?;
        Ok(Self(fields.parse(tenant)?))
    }
}

fn tenant_of(extensions: &Extensions) -> Option<Uuid> {
    extensions.get().map(|TenantId(id)| *id)
}

async fn read_body(request: Request, mib: usize) -> ApiResult<Bytes> {
    // The hint is the `Content-Length`, if there is one.
    if request.body().size_hint().lower() > (mib << 20) as u64 {
        return Err(ApiError::BodyTooLarge { mib });
    }
    match Limited::new(request.into_body(), mib << 20).collect().await {
        Ok(body) => Ok(body.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(ApiError::BodyTooLarge { mib }),
        Err(error) => Err(ApiError::invalid(
            "body",
            format!("could not be read to its end ({error})"),
        )),
    }
}

/// A query string. Empty and unknown parameters are ignored, unless `T` has `deny_unknown`.
pub struct Params<T>(pub T);

impl<S: Sync, T: Input> FromRequestParts<S> for Params<T> {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        let tenant = tenant_of(&parts.extensions);
        let Query(pairs) = Query::try_from_uri(&parts.uri)
            .map_err(|error| ApiError::invalid("query", error.body_text()))?;
        Ok(Self(Fields::from_query(pairs).parse(tenant)?))
    }
}

pub async fn path_parameter(parts: &mut Parts, name: &str) -> ApiResult<String> {
    let parameters = RawPathParams::from_request_parts(parts, &())
        .await
        .map_err(|_| ApiError::NotFound("The path is not valid UTF-8.".into()))?;
    let found = parameters.iter().find(|(key, _)| *key == name);
    let (_, value) = found.ok_or_else(|| anyhow::anyhow!("the route has no {{{name}}}"))?;
    Ok(value.to_owned())
}

pub async fn uuid_parameter(parts: &mut Parts, name: &str) -> ApiResult<Uuid> {
    let text = path_parameter(parts, name).await?;
    Uuid::try_parse(&text).map_err(|_| {
        ApiError::NotFound(format!(
            "Nothing has the id {}; ids are UUIDs.",
            quoted(&text)
        ))
    })
}

/// The `{id}` of a path, where it must be a UUID.
pub struct ItemId(pub Uuid);

impl<S: Sync> FromRequestParts<S> for ItemId {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        uuid_parameter(parts, "id").await.map(Self)
    }
}

/// The `{id}` of a path, where it may be an id or a name.
pub struct ItemRef(pub Reference);

impl<S: Sync> FromRequestParts<S> for ItemRef {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Ok(Self(path_parameter(parts, "id").await?.into()))
    }
}
