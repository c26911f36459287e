//! The JSON Schema of a request, with the same rules that [`Fields`](super::Fields) enforces.

use std::ops::RangeInclusive;

use serde_json::{Map, Value, json};
use uuid::Uuid;

use super::{Field, Input, TENANT_FIELDS};

#[derive(Default)]
pub struct ObjectSchema {
    description: &'static str,
    properties: Vec<Property>,
    ignored: Vec<&'static str>,
    unknown_allowed: bool,
    /// The keywords of rules that span several fields.
    conditions: Map<String, Value>,
}

struct Property {
    name: &'static str,
    description: &'static str,
    required: bool,
    schema: Value,
}

/// The rules that `#[derive(Input)]` calls.
impl ObjectSchema {
    pub(crate) fn required<T: Field>(&mut self, name: &'static str, description: &'static str) {
        self.add(name, description, true, T::schema());
    }

    pub(crate) fn optional<T: Field>(&mut self, name: &'static str, description: &'static str) {
        self.add(name, description, false, T::schema());
    }

    pub(crate) fn defaulted<T: Field + Default>(
        &mut self,
        name: &'static str,
        description: &'static str,
    ) {
        let default = json!({ "default": T::default().to_json() });
        self.add(name, description, false, merged(T::schema(), default));
    }

    pub(crate) fn max_items(&mut self, name: &str, max: usize) {
        for list in self.properties.iter_mut().filter(|it| it.name == name) {
            list.schema = merged(list.schema.take(), json!({ "maxItems": max }));
        }
    }

    pub(crate) fn allow_unknown(&mut self) {
        self.unknown_allowed = true;
    }

    pub(crate) fn ignore(&mut self, name: &'static str) {
        self.ignored.push(name);
    }

    pub(crate) fn require_unless(&mut self, name: &str, other: &str, word: &str) {
        let exempt = json!({ "properties": { other: { "const": word } } });
        self.conditions.insert("if".into(), exempt);
        self.conditions
            .insert("else".into(), json!({ "required": [name] }));
    }

    pub(crate) fn require_one_of(&mut self, names: &[&str]) {
        let choices = names.iter().map(|name| json!({ "required": [name] }));
        self.conditions.insert("oneOf".into(), choices.collect());
    }

    fn add(
        &mut self,
        name: &'static str,
        description: &'static str,
        required: bool,
        schema: Value,
    ) {
        self.properties.push(Property {
            name,
            description,
            required,
            schema,
        });
    }
}

impl ObjectSchema {
    pub(crate) fn of<T: Input>() -> Self {
        let mut schema = Self {
            description: T::DESCRIPTION,
            ..Self::default()
        };
        T::describe(&mut schema);
        schema
    }

    /// The schema of a whole body. An authenticated one may also name the caller's tenant.
    pub(crate) fn into_body(mut self, authenticated: bool) -> Value {
        for name in TENANT_FIELDS.into_iter().filter(|_| authenticated) {
            self.optional::<Uuid>(name, "If given, it must be the caller's tenant.");
        }
        self.into_nested(None)
    }

    /// The schema of an object inside a field, which a bare string can stand for if there is a
    /// `shorthand`.
    pub(crate) fn into_nested(self, shorthand: Option<&str>) -> Value {
        let required = self.properties.iter().filter(|it| it.required);
        let required: Vec<_> = required.map(|it| it.name).collect();
        let bare = self.properties.iter().find(|it| Some(it.name) == shorthand);
        let bare = bare.map(|it| it.schema.clone());
        let mut properties = Map::new();
        for Property {
            name,
            description,
            required,
            schema,
        } in self.properties
        {
            let schema = if required { schema } else { or_null(schema) };
            properties.insert(name.into(), described(schema, description));
        }
        for name in self.ignored {
            properties.insert(
                name.into(),
                json!({ "description": "Accepted and ignored." }),
            );
        }
        let mut object = json!({
            "type": "object",
            "properties": properties,
            "additionalProperties": self.unknown_allowed,
        });
        if !required.is_empty() {
            object = merged(object, json!({ "required": required }));
        }
        let object = described(merged(object, self.conditions.into()), self.description);
        match bare {
            Some(bare) => json!({ "oneOf": [object, bare] }),
            None => object,
        }
    }

    /// The fields as OpenAPI query parameters.
    pub(crate) fn into_parameters(self) -> impl Iterator<Item = Value> {
        self.properties.into_iter().map(|it| {
            let parameter =
                json!({ "name": it.name, "in": "query", "required": it.required, "schema": it.schema });
            described(parameter, it.description)
        })
    }
}

pub fn text_schema(length: RangeInclusive<usize>) -> Value {
    json!({ "type": "string", "minLength": length.start(), "maxLength": length.end() })
}

/// `object` with the members of `more` added.
pub fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(members), Value::Object(more)) = (object.as_object_mut(), more) {
        members.extend(more);
    }
    object
}

fn described(object: Value, description: &str) -> Value {
    match description {
        "" => object,
        _ => merged(object, json!({ "description": description })),
    }
}

fn or_null(mut schema: Value) -> Value {
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.push(Value::Null);
    }
    if let Some(kind) = schema.get_mut("type") {
        *kind = json!([kind, "null"]);
    }
    schema
}
