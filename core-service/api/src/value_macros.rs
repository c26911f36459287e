//! Macros that declare a kind of value once, for both its parser and its schema.
//!
//! Only `Field::parse` checks a value's limits, and the core gets every request through it. A client
//! may construct a value directly, and leave the check to the core.

/// Declares a string of limited length. `check` adds a rule, and may normalise the string.
macro_rules! text_value {
    (
        $(#[$doc:meta])*
        $name:ident($length:expr) $(, check = $check:expr)? $(, schema = $schema:tt)?
    ) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "sqlx", derive(sqlx::Type), sqlx(transparent, no_pg_array))]
        pub struct $name(pub String);

        impl From<String> for $name {
            fn from(text: String) -> Self {
                Self(text)
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.to_owned())
            }
        }

        impl $crate::input::Field for $name {
            fn parse(value: serde_json::Value) -> Result<Self, String> {
                $crate::input::text(value, $length)$(.and_then($check))?.map(Self)
            }

            fn to_json(&self) -> serde_json::Value {
                self.0.as_str().into()
            }

            fn schema() -> serde_json::Value {
                let more = [$(serde_json::json!($schema))?];
                more.into_iter().fold($crate::input::text_schema($length), $crate::input::merged)
            }
        }
    };
}

/// Declares an integer within a range.
macro_rules! integer_value {
    ($(#[$doc:meta])* $name:ident($inner:ty, $range:expr) $(, default = $default:expr)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(pub $inner);

        $(impl Default for $name {
            fn default() -> Self {
                Self($default)
            }
        })?

        impl $crate::input::Field for $name {
            fn parse(value: serde_json::Value) -> Result<Self, String> {
                $crate::input::integer(&value, $range).map(Self)
            }

            fn to_json(&self) -> serde_json::Value {
                self.0.into()
            }

            fn schema() -> serde_json::Value {
                let (min, max): (i64, i64) = ($range).into_inner();
                serde_json::json!({ "type": "integer", "minimum": min, "maximum": max })
            }
        }
    };
}

/// Declares an enum of strings. Requests may spell them in any letter case.
macro_rules! string_enum {
    (
        $(#[$attribute:meta])*
        pub enum $name:ident { $($(#[$variant_attribute:meta])* $variant:ident = $text:tt,)+ }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        #[cfg_attr(feature = "sqlx", derive(sqlx::Type), sqlx(type_name = "text"))]
        $(#[$attribute])*
        pub enum $name {$(
            $(#[$variant_attribute])*
            #[serde(rename = $text)]
            #[cfg_attr(feature = "sqlx", sqlx(rename = $text))]
            $variant,
        )+}

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text),+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.pad(self.as_str())
            }
        }

        impl $crate::input::Field for $name {
            fn parse(value: serde_json::Value) -> Result<Self, String> {
                $crate::input::one_of(value, Self::ALL, Self::as_str)
            }

            fn to_json(&self) -> serde_json::Value {
                self.as_str().into()
            }

            fn schema() -> serde_json::Value {
                serde_json::json!({ "type": "string", "enum": [$($text),+] })
            }
        }
    };
}
