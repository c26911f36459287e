//! Turns a YAML or JSON policy file into the document that the core takes.

mod pasted;
mod shape;

use std::collections::HashMap;
use std::rc::Rc;

use serde_json::{Map, Number, Value};

use self::shape::{GRANT, PATTERN, POLICY, Record, Shape};
use super::grants::Grants;
use super::parts::PART_KEY;
use super::preamble;
use super::source::{Document, Place, Problems};
use super::spelling::{self, quoted, spells};
use super::yaml::{self, Content, Node, Pair, is_null};

pub fn read(text: &str) -> Result<Document, Problems> {
    let root = yaml::parse(&pasted::repaired(text))?;
    let Content::Map(pairs) = &root.content else {
        let problem = "a policy file starts with `agents:` or `roles:`";
        return Err(Problems::one(root.line, problem));
    };
    let (mut reader, mut warnings) = (Reader(Problems::default()), Vec::new());
    for (line, title) in pasted::title(text) {
        preamble::skip(line, title, &mut warnings, &mut reader.0);
    }
    let (markers, pairs): (Vec<_>, Vec<_>) = (pairs.iter().cloned()).partition(is_part_marker);
    let (body, place) = reader.record(root.line, &pairs, &POLICY);
    reader.0.or(Document {
        body,
        place,
        part: markers.first().map(|marker| marker.line),
        warnings,
    })
}

/// Whether a pair is an export's part marker, such as `part: 2 of 3`. With any other value the key
/// is reported as unknown, not dropped.
fn is_part_marker(pair: &Pair) -> bool {
    let Content::Scalar { text, .. } = &pair.value.content else {
        return false;
    };
    let numbers = text.split_once(" of ").map(<[&str; 2]>::from);
    pair.key == PART_KEY
        && numbers.is_some_and(|all| all.iter().all(|it| it.parse::<u32>().is_ok()))
}

/// Converts YAML nodes to JSON. After an error it continues with null, so that every error is
/// reported.
struct Reader(Problems);

impl Reader {
    /// Converts one node. `line` is the line of its key, or of the item in a list.
    fn value(&mut self, key: &str, line: usize, node: &Node, shape: &Shape) -> (Value, Place) {
        let is_empty =
            matches!(&node.content, Content::Scalar { text, plain: true } if is_null(text));
        let outcome = match (shape, &node.content) {
            (Shape::Nullable(_), _) if is_empty => Ok(Value::Null),
            (Shape::Nullable(shape), _) => return self.value(key, line, node, shape),
            // A list whose last item was removed parses as null. The author meant `[]`, but null
            // means no change.
            (Shape::List(_) | Shape::Grants, _) if is_empty => Err(format!(
                "{key}: is empty; write [] for none, or remove the key to change nothing"
            )),
            _ if is_empty => Err(format!(
                "{key}: a value is missing; give one, or remove this"
            )),
            (Shape::Parsed(read), Content::Scalar { text, .. }) => {
                read(text.trim()).map(Value::from)
            }
            (Shape::Verbatim, Content::Scalar { text, .. }) => Ok(text.as_str().into()),
            (Shape::Boolean, Content::Scalar { text, .. }) => {
                match text.trim().to_ascii_lowercase().as_str() {
                    "true" | "yes" | "on" => Ok(true.into()),
                    "false" | "no" | "off" => Ok(false.into()),
                    _ => Err(format!(
                        "{key}: must be true or false, not {}",
                        quoted(text)
                    )),
                }
            }
            (Shape::Any, _) => Ok(self.any_value(node)),
            (Shape::Grants, Content::List(items)) => return self.grants(key, line, items),
            (Shape::List(shape), Content::List(items)) => {
                let read = (items.iter()).map(|item| self.value(key, item.line, item, shape));
                let (values, items): (Vec<_>, _) = read.unzip();
                return (
                    values.into(),
                    Place {
                        items,
                        ..Place::at(line)
                    },
                );
            }
            (Shape::Record(record), Content::Map(pairs)) => {
                return self.record(line, pairs, record);
            }
            (Shape::List(_) | Shape::Grants, _) => Err(format!(
                "{key}: must be a list, as [a, b] or as lines that start with \"- \""
            )),
            (Shape::Record(_), _) => Err(format!(
                "{key}: each entry must be a mapping, such as `- name: x`"
            )),
            _ => Err(format!(
                "{key}: must be a single value, not a list or a mapping"
            )),
        };
        let value = self.0.check(line, outcome);
        (value.unwrap_or_default(), Place::at(line))
    }

    fn record(&mut self, line: usize, pairs: &[Pair], record: &Record) -> (Value, Place) {
        let (mut values, mut place) = (Map::new(), Place::at(line));
        let mut missing = record.required;
        for Pair { line, key, value } in pairs {
            let fields = || record.fields.iter();
            let field = fields().find(|(name, _)| name == key);
            let Some((name, shape)) = field.or_else(|| fields().find(|it| spells(key, it.0)))
            else {
                let known: Vec<_> = fields().map(|(name, _)| *name).collect();
                missing.take_if(|name| spelling::nearest(key, &known) == Some(name));
                self.0.add(*line, spelling::unknown("key", key, &known));
                continue;
            };
            if let Some((_, first)) = place.fields.iter().find(|(seen, _)| seen == name) {
                self.0.add(*line, duplicate_key(key, first.line));
                continue;
            }
            missing.take_if(|required| required == name);
            let (value, inner) = self.value(name, *line, value, shape);
            values.insert((*name).into(), value);
            place.fields.push((name, inner));
        }
        if let Some(name) = missing {
            self.0
                .add(line, format!("{name} is missing from this entry"));
        }
        (values.into(), place)
    }

    fn grants(&mut self, key: &str, line: usize, items: &[Rc<Node>]) -> (Value, Place) {
        let mut grants = match key {
            "rules" => Grants::of_role(),
            _ => Grants::default(),
        };
        for item in items {
            let shape = match &item.content {
                Content::Map(_) => &Shape::Record(&GRANT),
                // A colon may be part of a pattern, so `action:DENY` would be read as a tool to
                // allow.
                Content::Scalar { text, plain: true } if starts_with_key(text) => {
                    let problem = format!("{} needs a space after its colon", quoted(text));
                    self.0.add(item.line, problem);
                    continue;
                }
                _ => &PATTERN,
            };
            let problems = self.0.count();
            let (grant, place) = self.value(key, item.line, item, shape);
            // A rule with a bad field could only cause further, misleading errors.
            if self.0.count() == problems {
                grants.add(grant, place, &mut self.0);
            } else if is_cut_at_comma(item) {
                self.0.add(item.line, yaml::QUOTE_CONDITION);
            }
        }
        grants.finish(line)
    }

    fn any_value(&mut self, node: &Node) -> Value {
        match &node.content {
            Content::Scalar { text, plain: false } => text.as_str().into(),
            Content::Scalar { text, .. } => match text.as_str() {
                text if is_null(text) => Value::Null,
                "true" | "True" | "TRUE" => true.into(),
                "false" | "False" | "FALSE" => false.into(),
                text => (text.parse::<Number>()).map_or_else(|_| text.into(), Value::Number),
            },
            Content::List(items) => items.iter().map(|item| self.any_value(item)).collect(),
            Content::Map(pairs) => {
                let (mut values, mut lines) = (Map::new(), HashMap::new());
                for Pair { line, key, value } in pairs {
                    if let Some(first) = lines.insert(key, *line) {
                        self.0.add(*line, duplicate_key(key, first));
                    }
                    values.insert(key.clone(), self.any_value(value));
                }
                values.into()
            }
        }
    }
}

/// Whether YAML seems to have ended an unquoted condition at one of its commas, as in
/// `{when: args.to.all(a, a != "")}`.
fn is_cut_at_comma(rule: &Node) -> bool {
    let Content::Map(pairs) = &rule.content else {
        return false;
    };
    pairs.iter().zip(pairs.iter().skip(1)).any(|(when, next)| {
        spells(&when.key, "when")
            && next.line == when.line
            && matches!(when.value.content, Content::Scalar { plain: true, .. })
            && !GRANT.fields.iter().any(|it| spells(&next.key, it.0))
    })
}

fn starts_with_key(text: &str) -> bool {
    (text.split_once(':')).is_some_and(|(key, _)| GRANT.fields.iter().any(|it| spells(key, it.0)))
}

fn duplicate_key(key: &str, first: usize) -> String {
    format!("the key {} is also on line {first}; keep one", quoted(key))
}
