//! Optimistic concurrency for forms: refuses a form whose page is out of date, and says what
//! changed.
//!
//! A form holds what its page showed in `was_` fields. These are compared with a fresh read, and
//! the write is conditional on that read's ETag. An edit of any other field is not a conflict.

mod compare;

use std::collections::BTreeMap;

use futures_util::future::BoxFuture;
use grantry_api::{Call, Output, Page, PageSize, Paging, Reply, Response, Tagged};
use http::StatusCode;

pub use self::compare::{FieldValue, ensure_unchanged, list, optional, text};
use crate::api::Api;
use crate::error::{PageError, PageResult};
use crate::form::Form;

/// The limit on retries after a 412. Each failed attempt means that another client's write
/// succeeded.
const MAX_ATTEMPTS: usize = 50;

/// A fresh read of a resource with its ETag, or `None` if it has been deleted.
pub type Stored<T> = PageResult<Option<Tagged<T>>>;

/// Gets a field's value from a resource.
pub type Getter<T> = fn(&T) -> FieldValue;

/// The fields of a stored `T` that must be as the form's page showed them.
pub struct Precondition<'f, T> {
    form: &'f Form,
    noun: &'static str,
    read: Box<dyn Fn() -> BoxFuture<'f, Stored<T>> + Send + Sync + 'f>,
    fields: BTreeMap<&'static str, Getter<T>>,
}

impl<'f, T: Send + 'f> Precondition<'f, T> {
    /// A precondition on the resource that `show` returns.
    pub fn on<R: Output<Data = T> + 'f>(form: &'f Form, noun: &'static str, show: Call<R>) -> Self {
        Self::on_item(form, noun, move || {
            let reply = form.api.send(show.clone());
            async {
                let Response { data, etag, .. } = reply.await?;
                Ok(Some(Tagged { item: data, etag }))
            }
        })
    }

    /// A precondition on an item that has no route of its own, which `find` looks up in its list.
    pub fn on_item<F: Future<Output = Stored<T>> + Send + 'f>(
        form: &'f Form,
        noun: &'static str,
        find: impl Fn() -> F + Send + Sync + 'f,
    ) -> Self {
        Self {
            form,
            noun,
            read: Box::new(move || Box::pin(find())),
            fields: BTreeMap::new(),
        }
    }

    /// Requires that a field is still as the page showed it.
    pub fn unchanged(self, field: &'static str, get: Getter<T>) -> Self {
        self.unchanged_if(true, field, get)
    }

    /// Like `unchanged`, but only if the user has edited the field.
    pub fn unchanged_if_edited(self, field: &'static str, get: Getter<T>) -> Self {
        let is_edited = self.form.edited(field).is_some();
        self.unchanged_if(is_edited, field, get)
    }

    pub fn unchanged_if(mut self, condition: bool, field: &'static str, get: Getter<T>) -> Self {
        if condition && self.form.original(field).is_some() {
            self.fields.insert(field, get);
        }
        self
    }

    /// Sends the write unless there is a conflict.
    pub async fn send<R: Output>(self, write: Call<R>) -> PageResult<Response<R::Data>> {
        if self.fields.is_empty() {
            return self.form.api.send(write).await;
        }
        for _ in 0..MAX_ATTEMPTS {
            let etag = self.check().await?;
            let write = write.clone().if_match(etag.as_deref());
            match self.form.api.send(write).await {
                Err(error) if error.status == StatusCode::PRECONDITION_FAILED => {}
                result => return result,
            }
        }
        let message = format!("Others keep changing this {}. Try again.", self.noun);
        Err(PageError::new(StatusCode::CONFLICT, message))
    }

    /// Reads the resource, compares its fields, and returns its ETag.
    async fn check(&self) -> PageResult<Option<String>> {
        let Tagged { item, etag } = (self.read)().await?.ok_or_else(|| {
            PageError::not_found(format!(
                "This {} has been removed since the page was loaded. Nothing was changed.",
                self.noun
            ))
        })?;
        let stored = self.fields.iter().map(|(field, get)| (*field, get(&item)));
        ensure_unchanged(self.form, self.noun, stored)?;
        Ok(etag)
    }
}

/// Finds an item, with its ETag, in a paginated list.
pub async fn find_in_pages<T>(
    api: &Api,
    list: impl Fn(&Paging) -> Call<Reply<Page<T>>>,
    is_wanted: impl Fn(&T) -> bool,
) -> Stored<T>
where
    T: serde::de::DeserializeOwned,
{
    let mut paging = Paging::new(1, PageSize::MAX.0);
    loop {
        let page = api.call(list(&paging).with_etags()).await?;
        let found = (page.items.into_iter()).find(|tagged| is_wanted(&tagged.item));
        if found.is_some() || paging.page.0 >= page.pages {
            return Ok(found);
        }
        paging.page.0 += 1;
    }
}
