//! The condition language, written to be read and not to be fast. It shares no code with the engine,
//! and is right for the values that `generate` makes.

use std::{cmp::Ordering, fmt};

use super::Outcome;

#[derive(Clone, Debug)]
pub enum Json {
    Null,
    Bool(bool),
    Number(String),
    Text(String),
    List(Vec<Json>),
    /// Keys may repeat.
    Object(Vec<(&'static str, Json)>),
}

/// A name, such as `args` or a loop's variable, and then keys.
pub type Path = Vec<&'static str>;

#[derive(Clone, Debug)]
pub enum Expr {
    Literal(Json),
    Path(Path),
    Has(Path),
    Only(Path, Vec<&'static str>),
    Not(Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Method(Box<Expr>, &'static str, Option<Box<Expr>>),
    /// The list, `all` or `exists`, the variable and the body.
    Loop(Box<Expr>, &'static str, &'static str, Box<Expr>),
}

type Meaning = fn(&str) -> bool;

/// Regular expressions, each with its meaning.
pub const REGEXES: [(&str, Meaning); 3] = [
    ("^a", |text| text.starts_with('a')),
    ("b|é", |text| text.contains(['b', 'é'])),
    ("^[ab]*$", |text| text.chars().all(|c| "ab".contains(c))),
];

/// The state of one evaluation. In its methods, `None` is unknown.
pub struct Evaluation {
    names: Vec<(&'static str, Option<Json>)>,
    is_ambiguous: bool,
    pub measured_non_ascii_text: bool,
    pub looped_over_an_unknown: bool,
}

impl Evaluation {
    pub fn new(arguments: Option<&Json>, agent: &str, subject: Option<&str>) -> Self {
        let object = |key, text: &str| Json::Object(vec![(key, Json::Text(text.into()))]);
        Self {
            names: vec![
                ("args", arguments.cloned()),
                ("agent", Some(object("name", agent))),
                ("caller", subject.map(|subject| object("subject", subject))),
            ],
            is_ambiguous: false,
            measured_non_ascii_text: false,
            looped_over_an_unknown: false,
        }
    }

    pub fn outcome(&mut self, condition: &Expr) -> Outcome {
        match self.truth(condition) {
            _ if self.is_ambiguous => Outcome::Ambiguous,
            Some(true) => Outcome::True,
            Some(false) => Outcome::False,
            None => Outcome::Unknown,
        }
    }

    fn truth(&mut self, expr: &Expr) -> Option<bool> {
        match self.value(expr)? {
            Json::Bool(value) => Some(value),
            _ => None,
        }
    }

    fn value(&mut self, expr: &Expr) -> Option<Json> {
        let truth = match expr {
            Expr::Literal(value) => return Some(value.clone()),
            Expr::Path(path) => return self.read(path),
            Expr::Has(path) => {
                let (key, parent) = path.split_last()?;
                let parent = self.read(parent)?;
                match self.member(&parent, key)? {
                    Some(Json::Null) => None,
                    found => Some(found.is_some()),
                }
            }
            Expr::Only(path, names) => {
                let object = self.read(path)?;
                names
                    .iter()
                    .for_each(|name| drop(self.member(&object, name)));
                let Json::Object(members) = object else {
                    return None;
                };
                Some(members.iter().all(|(key, _)| names.contains(key)))
            }
            Expr::Not(inner) => self.truth(inner).map(|value| !value),
            Expr::Binary("&&", a, b) => join(false, &[self.truth(a), self.truth(b)]),
            Expr::Binary("||", a, b) => join(true, &[self.truth(a), self.truth(b)]),
            Expr::Binary(operator, a, b) => {
                let (a, b) = (self.value(a), self.value(b));
                relate(operator, &a?, &b?)
            }
            Expr::Method(receiver, name, None) => {
                let receiver = self.value(receiver)?;
                return self.function(name, receiver);
            }
            Expr::Method(a, name, Some(b)) => match (self.value(a), self.value(b)) {
                (Some(Json::Text(a)), Some(Json::Text(b))) => test_text(name, &a, &b),
                _ => None,
            },
            Expr::Loop(list, kind, variable, body) => {
                let Json::List(items) = self.value(list)? else {
                    return None;
                };
                let mut results = Vec::new();
                for item in items {
                    self.names.push((variable, Some(item)));
                    results.push(self.truth(body));
                    self.names.pop();
                }
                self.looped_over_an_unknown |= results.contains(&None);
                join(*kind == "exists", &results)
            }
        };
        truth.map(Json::Bool)
    }

    fn read(&mut self, path: &[&str]) -> Option<Json> {
        let (_, root) = self.names.iter().find(|(name, _)| *name == path[0])?;
        let mut value = root.clone()?;
        for key in &path[1..] {
            value = self.member(&value, key)??;
        }
        (!matches!(value, Json::Null)).then_some(value)
    }

    /// The inner `None` is a key that the object does not have.
    fn member(&mut self, object: &Json, name: &str) -> Option<Option<Json>> {
        let Json::Object(members) = object else {
            return None;
        };
        let alike = members
            .iter()
            .filter(|(key, _)| key.eq_ignore_ascii_case(name));
        match Vec::from_iter(alike)[..] {
            [] => Some(None),
            [(key, value)] if *key == name => Some(Some(value.clone())),
            _ => {
                self.is_ambiguous = true;
                None
            }
        }
    }

    fn function(&mut self, name: &str, receiver: Json) -> Option<Json> {
        let domain = |text: &str| {
            let is_plain = text.chars().all(|c| c.is_ascii_alphabetic() || c == '.');
            is_plain.then(|| Json::Text(text.to_lowercase()))
        };
        match (name, receiver) {
            ("size", Json::List(items)) => Some(Json::Number(items.len().to_string())),
            ("size", Json::Text(text)) => {
                self.measured_non_ascii_text |= !text.is_ascii();
                Some(Json::Number(text.chars().count().to_string()))
            }
            ("host", Json::Text(url)) => domain(url.strip_prefix("https://")?.split('/').next()?),
            ("emailDomain", Json::Text(address)) => domain(address.strip_prefix("x@")?),
            _ => None,
        }
    }
}

/// `||` if `decisive` is true, and `&&` if it is false.
fn join(decisive: bool, values: &[Option<bool>]) -> Option<bool> {
    match values.contains(&Some(decisive)) {
        true => Some(decisive),
        false => (!values.contains(&None)).then_some(!decisive),
    }
}

fn relate(operator: &str, a: &Json, b: &Json) -> Option<bool> {
    let equal = |(a, b)| compare("==", a, b);
    match (operator, a, b) {
        ("in", _, Json::List(items)) => {
            join(true, &Vec::from_iter(items.iter().map(|b| equal((a, b)))))
        }
        ("in", ..) => None,
        ("!=", ..) => relate("==", a, b).map(|equal| !equal),
        ("==", Json::List(a), Json::List(b)) if a.len() != b.len() => Some(false),
        ("==", Json::List(a), Json::List(b)) => {
            join(false, &Vec::from_iter(a.iter().zip(b).map(equal)))
        }
        _ => compare(operator, a, b),
    }
}

fn compare(operator: &str, a: &Json, b: &Json) -> Option<bool> {
    let holds = |order| {
        operator.contains(match order {
            Ordering::Less => '<',
            Ordering::Equal => '=',
            Ordering::Greater => '>',
        })
    };
    match (a, b) {
        (Json::Bool(a), Json::Bool(b)) if operator == "==" => Some(a == b),
        (Json::Text(a), Json::Text(b)) => Some(holds(a.cmp(b))),
        (Json::Number(a), Json::Number(b)) => {
            let exactly = holds(scaled(a)?.cmp(&scaled(b)?));
            let as_doubles = holds(a.parse::<f64>().ok()?.partial_cmp(&b.parse().ok()?)?);
            (exactly == as_doubles).then_some(exactly)
        }
        _ => None,
    }
}

/// The number times 10^15. `None` for `1e400`.
fn scaled(number: &str) -> Option<i128> {
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits: i128 = format!("{whole}{fraction:0<15}").parse().unwrap();
    digits.checked_mul(10_i128.checked_pow(exponent.parse().unwrap())?)
}

fn test_text(method: &str, a: &str, b: &str) -> Option<bool> {
    Some(match method {
        "startsWith" => a.starts_with(b),
        "endsWith" => a.ends_with(b),
        "contains" => a.contains(b),
        "matches" => REGEXES.iter().find(|(source, _)| *source == b).unwrap().1(a),
        "under" if !a.starts_with('/') || a.contains("..") => return None,
        "under" => a == b || a.starts_with(&format!("{b}/")),
        other => panic!("no method is named {other}"),
    })
}

fn listed(items: impl Iterator<Item: ToString>) -> String {
    Vec::from_iter(items.map(|item| item.to_string())).join(", ")
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => write!(f, "null"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Number(text) => write!(f, "{text}"),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::List(items) => write!(f, "[{}]", listed(items.iter())),
            Self::Object(members) => {
                let members = members
                    .iter()
                    .map(|(key, value)| format!("{key:?}: {value}"));
                write!(f, "{{{}}}", listed(members))
            }
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(value) => write!(f, "{value}"),
            Self::Path(path) => write!(f, "{}", path.join(".").replace(".m", "['m']")),
            Self::Has(path) => write!(f, "has({})", path.join(".")),
            Self::Only(path, names) => write!(f, "{}.only({names:?})", path.join(".")),
            Self::Not(inner) => write!(f, "!({inner})"),
            Self::Binary(operator, a, b) => write!(f, "({a} {operator} {b})"),
            Self::Method(a, name, b) => write!(f, "{a}.{name}({})", listed(b.iter())),
            Self::Loop(list, kind, name, body) => write!(f, "{list}.{kind}({name}, {body})"),
        }
    }
}
