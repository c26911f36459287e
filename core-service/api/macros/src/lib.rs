//! The macros that declare `grantry-api`'s requests and operations. They work only in that crate.

mod attributes;
mod input;
mod operation;

use proc_macro::TokenStream;
use syn::parse_macro_input;

/// Derives a request's parser, its JSON Schema and its encoder from one struct.
///
/// A field of type `T` is required. `Option<T>` may be omitted or null. `Option<Option<T>>` tells
/// the two apart, for an update in which null clears a value. `T` implements `Field`, which holds
/// the value's own rules.
///
/// | `#[input(...)]` on a field | Effect |
/// |---|---|
/// | `rename = "type"` | sets the field's name in JSON |
/// | `flatten` | includes the fields of another `Input` |
/// | `default` | makes a `T` optional, with its `Default` |
/// | `max_items = N` | limits a `Vec`, before any item is parsed |
/// | `indexed` | with `max_items`, names an item's bad field as `list[3].field` |
/// | `lenient` | reads a bad value as an omitted one |
/// | `required_unless(other = "word")` | requires an `Option`, unless `other` has that value |
///
/// | `#[input(...)]` on the struct | Effect |
/// |---|---|
/// | `allow_unknown` | ignores unknown fields in a body, which are refused by default |
/// | `deny_unknown` | refuses unknown and empty query parameters, which are ignored by default |
/// | `forbid(name = "reason")` | refuses that field with a reason |
/// | `ignore(a, b)` | accepts those fields, whatever they hold |
/// | `one_of(a, b)` | requires exactly one of those fields |
/// | `shorthand = "name"` | inside a list, reads a bare string as that field |
/// | `max_body_mib = N` | raises the limit on the body from 1 MiB |
#[proc_macro_derive(Input, attributes(input))]
pub fn derive_input(item: TokenStream) -> TokenStream {
    let expanded = input::expand(&parse_macro_input!(item));
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}

/// Declares an operation as a function without a body:
///
/// ```text
/// /// Updates an agent.
/// #[operation(PATCH "/agents/{agent}")]
/// pub fn update_agent(agent: &str, body: &AgentPatch) -> Reply<Agent>;
/// ```
///
/// An argument that the path names is a path parameter, `body` is the JSON body, and any other is
/// an `Input` of query parameters. The function returns a `Call` for a client to send. The constant
/// `UPDATE_AGENT` describes the operation to the router and in the OpenAPI document.
///
/// `PATCH | PUT` serves both methods, and a client uses the first. After the path, `status = 201`
/// sets the status of success, and `describe = FUNCTION` documents further responses.
#[proc_macro_attribute]
pub fn operation(route: TokenStream, item: TokenStream) -> TokenStream {
    let expanded = operation::expand(&parse_macro_input!(route), &parse_macro_input!(item));
    expanded
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
