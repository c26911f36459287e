//! `#[operation]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Error, FnArg, ForeignItemFn, Ident, LitStr, Path, Result, ReturnType, Token, Type};

use crate::attributes::doc_comment;

pub struct Route {
    methods: Punctuated<Ident, Token![|]>,
    path: LitStr,
    status: u16,
    describe: Option<Path>,
}

impl Parse for Route {
    fn parse(input: ParseStream) -> Result<Self> {
        let mut route = Self {
            methods: Punctuated::parse_separated_nonempty(input)?,
            path: input.parse()?,
            status: 200,
            describe: None,
        };
        while input.parse::<Option<Token![,]>>()?.is_some() {
            let option: Ident = input.parse()?;
            input.parse::<Token![=]>()?;
            match option.to_string().as_str() {
                "status" => route.status = input.parse::<syn::LitInt>()?.base10_parse()?,
                "describe" => route.describe = Some(input.parse()?),
                _ => return Err(Error::new_spanned(option, "expected status or describe")),
            }
        }
        Ok(route)
    }
}

pub fn expand(route: &Route, function: &ForeignItemFn) -> Result<TokenStream> {
    let Route {
        methods,
        path,
        status,
        describe,
    } = route;
    let ForeignItemFn {
        attrs, vis, sig, ..
    } = function;
    let ReturnType::Type(_, reply) = &sig.output else {
        return Err(Error::new_spanned(sig, "an operation needs a reply type"));
    };

    let (mut encode, mut document) = (TokenStream::new(), TokenStream::new());
    let mut unfilled = path.value();
    for argument in &sig.inputs {
        let FnArg::Typed(argument) = argument else {
            return Err(Error::new_spanned(argument, "an operation takes no self"));
        };
        let (value, value_type) = (&argument.pat, without_reference(&argument.ty));
        let name = value.to_token_stream().to_string().replace("r#", "");
        let placeholder = format!("{{{name}}}");
        if unfilled.contains(&placeholder) {
            unfilled = unfilled.replace(&placeholder, "");
            encode.extend(quote!(.path_parameter(#placeholder, &#value)));
            document.extend(quote!(doc.path_parameter::<#value_type>(#name);));
        } else if name == "body" {
            let schema_name = schema_name(value_type);
            encode.extend(quote!(.body(#value)));
            document.extend(quote!(doc.body::<#value_type>(#schema_name);));
        } else {
            encode.extend(quote!(.query(#value)));
            document.extend(quote!(doc.query::<#value_type>();));
        }
    }
    if unfilled.contains('{') {
        return Err(Error::new_spanned(
            path,
            "each path parameter needs an argument",
        ));
    }

    let (ident, arguments) = (&sig.ident, &sig.inputs);
    let (id, summary) = (ident.to_string(), doc_comment(attrs));
    let reply_name = format_ident!("{}", schema_name(reply));
    let constant = format_ident!("{}", id.to_uppercase(), span = ident.span());
    let (method, methods) = (methods.first(), methods.iter());
    let describe = describe.as_ref().map(|describe| quote!(#describe(doc);));
    Ok(quote! {
        #(#attrs)*
        #vis const #constant: crate::Operation<#reply> = crate::Operation::new(crate::Route {
            id: #id,
            summary: #summary,
            methods: &[#(http::Method::#methods),*],
            path: #path,
            status: match http::StatusCode::from_u16(#status) {
                Ok(status) => status,
                Err(_) => panic!("the status must have three digits"),
            },
            describe: |doc| {
                // utoipa fills in type parameters only where its derive sees them spelt out.
                #[derive(utoipa::ToSchema)]
                #[schema(as = #reply_name)]
                #[allow(dead_code, reason = "exists for its schema")]
                struct NamedReply(#[schema(inline)] #reply);

                #document
                <#reply as crate::reply::Documented>::describe::<NamedReply>(doc, #status);
                #describe
            },
        });

        #(#attrs)*
        #vis fn #ident(#arguments) -> crate::Call<#reply> {
            crate::Call::new(http::Method::#method, #path) #encode
        }
    })
}

fn without_reference(outer: &Type) -> &Type {
    match outer {
        Type::Reference(reference) => &reference.elem,
        other => other,
    }
}

/// A type's name in the OpenAPI document: `Reply<Page<Agent>>` is `Reply_Page_Agent`.
fn schema_name(named: &Type) -> String {
    let text = named.to_token_stream().to_string();
    let words = text.split(['<', '>', ' ']).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}
