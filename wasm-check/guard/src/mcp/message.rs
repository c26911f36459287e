//! The fields of a JSON-RPC message that authorization depends on.

use std::borrow::Cow;

use grantry_engine::json::{JsonError, Raw, Scanner};

use crate::refusal::Rejection;

#[derive(Debug, Default)]
pub(crate) struct Message<'a> {
    /// `None` for a notification.
    pub id: Option<Raw<'a>>,
    /// `None` for a client's response.
    pub method: Option<Cow<'a, str>>,
    pub params: Params<'a>,
}

#[derive(Debug, Default)]
pub(crate) struct Params<'a> {
    pub name: Option<Raw<'a>>,
    pub arguments: Option<Raw<'a>>,
    pub uri: Option<Raw<'a>>,
    pub task_id: Option<Raw<'a>>,
    pub reference: Option<Raw<'a>>,
    pub notifications: Option<Raw<'a>>,
}

impl<'a> Message<'a> {
    pub fn read(body: &'a [u8]) -> Result<Self, Rejection> {
        let (mut id, mut method, mut is_response) = (None, None, false);
        let mut params = Params::default();
        let is_batch = Scanner::document(body, |scanner| {
            let is_batch = scanner.peek() == Some(b'[');
            let keys = ["id", "method", "params", "result", "error"];
            scanner.fields(keys, |key, scanner| {
                match key {
                    "id" => id = Some(scanner.value()?).filter(|id| !id.is_null()),
                    "method" => method = Some(scanner.value()?),
                    "params" => params = Params::read(scanner)?,
                    _ => is_response = scanner.value().map(|_| true)?,
                }
                Ok(())
            })?;
            Ok(is_batch)
        })?;

        if is_batch {
            return Err(Rejection::Batch);
        }
        if id.is_some_and(|id| id.0.starts_with(['{', '[', 't', 'f'])) {
            return Err(Rejection::Invalid("an id is a string or a number"));
        }
        if method.is_some() == is_response {
            return Err(Rejection::Invalid(
                "a JSON-RPC message is an object with either a method, or a result or an error",
            ));
        }
        let method = method.map(|raw| {
            raw.string()
                .ok_or(Rejection::Invalid("a method is a string"))
        });
        let method = method.transpose()?;
        Ok(Self { id, method, params })
    }
}

impl<'a> Params<'a> {
    fn read(scanner: &mut Scanner<'a>) -> Result<Self, JsonError> {
        let [name, arguments, uri, task_id, reference, notifications] =
            scanner.pick(["name", "arguments", "uri", "taskId", "ref", "notifications"])?;
        Ok(Self {
            name,
            arguments,
            uri,
            task_id,
            reference,
            notifications,
        })
    }
}
