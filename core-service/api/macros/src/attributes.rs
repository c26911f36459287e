//! Reads doc comments and `#[input(...)]` attributes.

use syn::meta::ParseNestedMeta;
use syn::{Attribute, Expr, ExprLit, Lit, LitStr, Result};

/// An item's doc comment, as one line.
pub fn doc_comment(attributes: &[Attribute]) -> String {
    let docs = attributes.iter().filter(|it| it.path().is_ident("doc"));
    let lines = docs.filter_map(|doc| match &doc.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit {
            lit: Lit::Str(line),
            ..
        }) => Some(line.value().trim().to_owned()),
        _ => None,
    });
    lines.collect::<Vec<_>>().join(" ")
}

#[derive(Default)]
pub struct StructOptions {
    pub allow_unknown: bool,
    pub deny_unknown: bool,
    pub forbid: Vec<(String, String)>,
    pub ignore: Vec<String>,
    pub one_of: Vec<String>,
    pub shorthand: Option<String>,
    pub max_body_mib: Option<Expr>,
}

impl StructOptions {
    pub fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        each_option(attributes, |meta| {
            match name(&meta)?.as_str() {
                "allow_unknown" => options.allow_unknown = true,
                "deny_unknown" => options.deny_unknown = true,
                "forbid" => options.forbid = pairs(&meta)?,
                "ignore" => options.ignore = names(&meta)?,
                "one_of" => options.one_of = names(&meta)?,
                "shorthand" => options.shorthand = Some(string(&meta)?),
                "max_body_mib" => options.max_body_mib = Some(meta.value()?.parse()?),
                _ => return Err(meta.error("unknown option for a struct")),
            }
            Ok(())
        })?;
        Ok(options)
    }
}

#[derive(Default)]
pub struct FieldOptions {
    pub rename: Option<String>,
    pub flatten: bool,
    pub default: bool,
    pub max_items: Option<Expr>,
    pub indexed: bool,
    pub lenient: bool,
    pub required_unless: Option<(String, String)>,
}

impl FieldOptions {
    pub fn parse(attributes: &[Attribute]) -> Result<Self> {
        let mut options = Self::default();
        each_option(attributes, |meta| {
            match name(&meta)?.as_str() {
                "rename" => options.rename = Some(string(&meta)?),
                "flatten" => options.flatten = true,
                "default" => options.default = true,
                "max_items" => options.max_items = Some(meta.value()?.parse()?),
                "indexed" => options.indexed = true,
                "lenient" => options.lenient = true,
                "required_unless" => options.required_unless = pairs(&meta)?.pop(),
                _ => return Err(meta.error("unknown option for a field")),
            }
            Ok(())
        })?;
        Ok(options)
    }
}

fn each_option(
    attributes: &[Attribute],
    mut read: impl FnMut(ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    let mut ours = attributes.iter().filter(|it| it.path().is_ident("input"));
    ours.try_for_each(|attribute| attribute.parse_nested_meta(&mut read))
}

fn name(meta: &ParseNestedMeta) -> Result<String> {
    Ok(meta.path.require_ident()?.to_string())
}

fn string(meta: &ParseNestedMeta) -> Result<String> {
    Ok(meta.value()?.parse::<LitStr>()?.value())
}

/// Reads `(a, b)`.
fn names(meta: &ParseNestedMeta) -> Result<Vec<String>> {
    let mut names = Vec::new();
    meta.parse_nested_meta(|item| name(&item).map(|name| names.push(name)))?;
    Ok(names)
}

/// Reads `(a = "x", b = "y")`. A name may be a keyword, such as `type`.
fn pairs(meta: &ParseNestedMeta) -> Result<Vec<(String, String)>> {
    let mut pairs = Vec::new();
    meta.parse_nested_meta(|item| {
        pairs.push((name(&item)?, string(&item)?));
        Ok(())
    })?;
    Ok(pairs)
}
