//! `#[derive(Input)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Error, GenericArgument, Ident, PathArguments, Result, Type};

use crate::attributes::{FieldOptions, StructOptions, doc_comment};

pub fn expand(item: &DeriveInput) -> Result<TokenStream> {
    let Data::Struct(data) = &item.data else {
        return Err(Error::new_spanned(item, "only a struct can be an Input"));
    };
    let fields: Vec<_> = data
        .fields
        .iter()
        .map(Field::parse)
        .collect::<Result<_>>()?;
    let StructOptions {
        allow_unknown,
        deny_unknown,
        forbid,
        ignore,
        one_of,
        shorthand,
        max_body_mib,
    } = StructOptions::parse(&item.attrs)?;

    let (mut read_rules, mut describe_rules) = (TokenStream::new(), TokenStream::new());
    if allow_unknown {
        read_rules.extend(quote!(fields.allow_unknown();));
        describe_rules.extend(quote!(schema.allow_unknown();));
    }
    if deny_unknown {
        read_rules.extend(quote!(fields.deny_unknown();));
    }
    for (name, reason) in forbid {
        read_rules.extend(quote!(fields.forbid(#name, #reason);));
    }
    for name in ignore {
        read_rules.extend(quote!(fields.ignore(#name);));
        describe_rules.extend(quote!(schema.ignore(#name);));
    }
    if !one_of.is_empty() {
        read_rules.extend(quote!(fields.require_one_of(&[#(#one_of),*]);));
        describe_rules.extend(quote!(schema.require_one_of(&[#(#one_of),*]);));
    }
    read_rules.extend(fields.iter().map(Field::check_presence));

    let (ident, doc) = (&item.ident, doc_comment(&item.attrs));
    let shorthand = shorthand.map(|name| quote!(const SHORTHAND: Option<&str> = Some(#name);));
    let limit = max_body_mib.map(|mib| quote!(const MAX_BODY_MIB: usize = #mib;));
    let (reads, values) = (
        fields.iter().map(Field::read),
        fields.iter().map(Field::value),
    );
    let (writes, describes) = (
        fields.iter().map(Field::write),
        fields.iter().map(Field::describe),
    );
    Ok(quote! {
        impl crate::input::Input for #ident {
            const DESCRIPTION: &str = #doc;
            #shorthand
            #limit

            fn read(fields: &mut crate::input::Fields) -> Option<Self> {
                #read_rules
                #(#reads)*
                Some(Self { #(#values),* })
            }

            fn write(&self, object: &mut serde_json::Map<String, serde_json::Value>) {
                #(#writes)*
            }

            fn describe(schema: &mut crate::input::ObjectSchema) {
                #(#describes)*
                #describe_rules
            }
        }
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Flattened,
    Required,
    Defaulted,
    Optional,
    Nullable,
}

impl FieldOptions {
    /// Whether the parser would enforce every option, so that the schema promises nothing more.
    fn apply_to(&self, presence: Presence) -> bool {
        let is_list = self.max_items.is_some();
        let has_rule = is_list || self.lenient || self.required_unless.is_some();
        let fits = match presence {
            Presence::Flattened => !has_rule && !self.default && self.rename.is_none(),
            Presence::Required | Presence::Defaulted => {
                !self.lenient && self.required_unless.is_none()
            }
            Presence::Optional => !self.flatten && !self.default,
            Presence::Nullable => !has_rule && !self.flatten && !self.default,
        };
        fits && if is_list {
            !self.lenient
        } else {
            !self.indexed
        }
    }
}

struct Field<'a> {
    ident: &'a Ident,
    /// The name in JSON.
    name: String,
    doc: String,
    /// The type inside any `Option`.
    value_type: &'a Type,
    presence: Presence,
    options: FieldOptions,
}

impl<'a> Field<'a> {
    fn parse(field: &'a syn::Field) -> Result<Self> {
        let ident = field.ident.as_ref();
        let ident = ident.ok_or_else(|| Error::new_spanned(field, "a field needs a name"))?;
        let options = FieldOptions::parse(&field.attrs)?;
        let (presence, value_type) = match inside_option(&field.ty) {
            Some(inner) => match inside_option(inner) {
                Some(innermost) => (Presence::Nullable, innermost),
                None => (Presence::Optional, inner),
            },
            None if options.flatten => (Presence::Flattened, &field.ty),
            None if options.default => (Presence::Defaulted, &field.ty),
            None => (Presence::Required, &field.ty),
        };
        if !options.apply_to(presence) {
            return Err(Error::new_spanned(
                field,
                "an option has no effect on a field of this type",
            ));
        }
        Ok(Self {
            name: options
                .rename
                .clone()
                .unwrap_or_else(|| ident.unraw().to_string()),
            doc: doc_comment(&field.attrs),
            ident,
            value_type,
            presence,
            options,
        })
    }

    /// Runs before any field is read, since reading removes a field that another may depend on.
    fn check_presence(&self) -> TokenStream {
        let name = &self.name;
        match (&self.options.required_unless, self.presence) {
            (Some((other, word)), _) => quote!(fields.require_unless(#name, #other, #word);),
            (None, Presence::Required) => quote!(fields.require(#name);),
            (None, _) => TokenStream::new(),
        }
    }

    fn read(&self) -> TokenStream {
        let Self {
            ident,
            name,
            value_type,
            options,
            ..
        } = self;
        let value = match (self.presence, &options.max_items) {
            (Presence::Flattened, _) => quote!(<#value_type as crate::input::Input>::read(fields)),
            (Presence::Nullable, _) => quote!(fields.nullable(#name)),
            (_, Some(max)) if options.indexed => quote!(fields.indexed_list(#name, #max)),
            (_, Some(max)) => quote!(fields.list(#name, #max)),
            (_, None) if options.lenient => quote!(fields.lenient(#name)),
            (_, None) => quote!(fields.optional(#name)),
        };
        let local = quote::format_ident!("read_{ident}");
        quote!(let #local = #value;)
    }

    fn value(&self) -> TokenStream {
        let (ident, local) = (self.ident, quote::format_ident!("read_{}", self.ident));
        match self.presence {
            Presence::Flattened | Presence::Required => quote!(#ident: #local?),
            Presence::Defaulted => quote!(#ident: #local.unwrap_or_default()),
            Presence::Optional | Presence::Nullable => quote!(#ident: #local),
        }
    }

    fn write(&self) -> TokenStream {
        let Self { ident, name, .. } = self;
        let to_json = quote!(crate::input::Field::to_json);
        let value = match self.presence {
            Presence::Flattened => return quote!(crate::input::Input::write(&self.#ident, object);),
            Presence::Required | Presence::Defaulted => quote!(Some(#to_json(&self.#ident))),
            Presence::Optional => quote!(self.#ident.as_ref().map(#to_json)),
            Presence::Nullable => quote! {
                self.#ident.as_ref().map(|given| given.as_ref().map(#to_json).unwrap_or_default())
            },
        };
        quote!(object.extend(#value.map(|value| (#name.to_owned(), value)));)
    }

    fn describe(&self) -> TokenStream {
        let Self {
            name,
            doc,
            value_type,
            options,
            ..
        } = self;
        let add = match self.presence {
            Presence::Flattened => {
                return quote!(<#value_type as crate::input::Input>::describe(schema););
            }
            Presence::Required => quote!(required),
            Presence::Defaulted => quote!(defaulted),
            Presence::Optional | Presence::Nullable => quote!(optional),
        };
        let limit = (options.max_items.as_ref()).map(|max| quote!(schema.max_items(#name, #max);));
        let condition = (options.required_unless.as_ref())
            .map(|(other, word)| quote!(schema.require_unless(#name, #other, #word);));
        quote! {
            schema.#add::<#value_type>(#name, #doc);
            #limit
            #condition
        }
    }
}

fn inside_option(outer: &Type) -> Option<&Type> {
    let Type::Path(outer) = outer else {
        return None;
    };
    let option = outer
        .path
        .segments
        .last()
        .filter(|it| it.ident == "Option")?;
    let PathArguments::AngleBracketed(arguments) = &option.arguments else {
        return None;
    };
    match arguments.args.first()? {
        GenericArgument::Type(inner) => Some(inner),
        _ => None,
    }
}
