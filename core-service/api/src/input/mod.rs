//! How a request's body or query is parsed, described and encoded.

mod field;
mod fields;
mod schema;

use serde_json::{Map, Value};

pub use self::field::Field;
pub(crate) use self::field::{integer, one_of, parsed, text};
pub use self::fields::{Fields, Rejection};
pub use self::schema::ObjectSchema;
pub(crate) use self::schema::{merged, text_schema};

/// The fields with which any authenticated request may name the caller's own tenant.
pub(crate) const TENANT_FIELDS: [&str; 2] = ["tenant_id", "org_id"];

/// A request's body or query, or an object inside one. Derive it: see [`grantry_api_macros::Input`].
pub trait Input: Sized {
    const DESCRIPTION: &str;
    const MAX_BODY_MIB: usize = 1;
    /// The field that a bare string sets, when a list has one in place of an object.
    const SHORTHAND: Option<&str> = None;

    /// Parses the input, reading every field before failing. On `None`, `fields` holds the errors.
    fn read(fields: &mut Fields) -> Option<Self>;

    /// Adds the fields that are set to `object`.
    fn write(&self, object: &mut Map<String, Value>);

    /// Adds the fields and their rules to `schema`.
    fn describe(schema: &mut ObjectSchema);
}

/// An object inside a field is read as strictly as a body.
impl<T: Input> Field for T {
    fn parse(value: Value) -> Result<Self, String> {
        Fields::parse_nested(&value)
    }

    fn to_json(&self) -> Value {
        let mut object = Map::new();
        self.write(&mut object);
        object.into()
    }

    fn schema() -> Value {
        ObjectSchema::of::<T>().into_nested(T::SHORTHAND)
    }
}

/// Two inputs in one query, such as a filter and a page, whose bad fields are reported together.
impl<A: Input, B: Input> Input for (A, B) {
    const DESCRIPTION: &str = "";

    fn read(fields: &mut Fields) -> Option<Self> {
        A::read(fields).zip(B::read(fields))
    }

    fn write(&self, object: &mut Map<String, Value>) {
        self.0.write(object);
        self.1.write(object);
    }

    fn describe(schema: &mut ObjectSchema) {
        A::describe(schema);
        B::describe(schema);
    }
}
