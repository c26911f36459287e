//! The page that shows a new credential once. It is the direct response to the form, since a
//! redirect would have to carry the credential in a cookie or a URL.

use askama::Template;

use crate::error::{PageResult, render};
use crate::form::Form;
use crate::layout::Layout;

#[derive(Template)]
#[template(path = "govern/secret.html")]
struct SecretPage<'a> {
    layout: Layout,
    secret: &'a str,
    usage: &'a str,
    back: String,
}

pub async fn show_once(form: &Form, title: String, secret: &str, usage: &str) -> PageResult {
    render(&SecretPage {
        layout: form.request.layout(title).await,
        secret,
        usage,
        back: form.page(),
    })
}
