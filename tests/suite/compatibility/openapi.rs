//! Holds today's OpenAPI document against each released one. Fields and routes may be added.

mod flatten;

use std::collections::BTreeSet;

use grantry_tests::Core;
use serde_json::{Map, Value, json};

use self::flatten::with_flat_requests;
use super::Release;

/// Fields that 0.1.0 refused to do without, though its document did not require them.
const UNDECLARED_REQUIRED: [(&str, &str, &str); 5] = [
    ("/users", "", "email"),
    ("/rbac/groups", "", "name"),
    ("/rbac/service-principals", "", "name"),
    ("/enforce/roles", "", "name"),
    ("/apply", "/properties/roles/items", "name"),
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    Request,
    Reply,
}

/// Walks two documents side by side, and notes what would break a client of the first.
struct Comparison<'a> {
    documents: [&'a Value; 2],
    /// The released schemas that have been compared, which may refer to themselves.
    seen: BTreeSet<(Way, [&'a str; 2])>,
    breaks: Vec<String>,
}

fn members(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flat_map(Map::iter)
}

/// A list's items, or a lone value.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        lone => std::slice::from_ref(lone),
    }
}

fn is_within(some: &Value, all: &Value) -> bool {
    items(some).iter().all(|item| items(all).contains(item))
}

fn breaks(old: &Value, new: &Value) -> Vec<String> {
    let (mut old, new) = (with_flat_requests(old), &with_flat_requests(new));
    for (path, inside, field) in UNDECLARED_REQUIRED {
        let body = &mut old["paths"][path]["post"]["requestBody"]["content"]["application/json"];
        let schema = body["schema"].pointer_mut(inside).unwrap();
        if schema["required"].is_null() {
            schema["required"] = json!([field]);
            schema["properties"][field]["type"] = "string".into();
        }
    }
    let old = &old;
    let mut comparison = Comparison {
        documents: [old, new],
        seen: BTreeSet::new(),
        breaks: Vec::new(),
    };
    for (path, methods) in members(&old["paths"]) {
        for (method, operation) in members(methods) {
            let place = format!("{method} {path}");
            comparison.operation(&place, operation, &new["paths"][path][method]);
        }
    }
    comparison.breaks
}

impl<'a> Comparison<'a> {
    fn require(&mut self, holds: bool, place: &str, what: &str) -> bool {
        self.breaks
            .extend((!holds).then(|| format!("{place}: {what}")));
        holds
    }

    fn operation(&mut self, place: &str, old: &'a Value, new: &'a Value) {
        if !self.require(!new.is_null(), place, "is gone") {
            return;
        }
        let twin = |of: &Value, among: &'a Value| {
            let mut all = items(&among["parameters"]).iter();
            all.find(|other| other["name"] == of["name"])
                .unwrap_or(&Value::Null)
        };
        for parameter in items(&old["parameters"]) {
            let (place, now) = (
                format!("{place} {}", parameter["name"]),
                twin(parameter, new),
            );
            self.schema(&place, Way::Request, &parameter["schema"], &now["schema"]);
        }
        for parameter in items(&new["parameters"]) {
            let is_optional =
                parameter["required"] != true || twin(parameter, old)["required"] == true;
            self.require(is_optional, place, "requires another parameter");
        }
        self.content(
            place,
            Way::Request,
            &old["requestBody"],
            &new["requestBody"],
        );
        for (status, reply) in members(&old["responses"]) {
            let (place, now) = (format!("{place} {status}"), &new["responses"][status]);
            self.require(!now.is_null(), &place, "is gone");
            self.content(&place, Way::Reply, reply, now);
        }
    }

    fn content(&mut self, place: &str, way: Way, old: &'a Value, new: &'a Value) {
        for (kind, content) in members(&old["content"]) {
            self.schema(
                place,
                way,
                &content["schema"],
                &new["content"][kind]["schema"],
            );
        }
    }

    fn schema(&mut self, place: &str, way: Way, old: &'a Value, new: &'a Value) {
        if old.is_null() || !self.require(!new.is_null(), place, "is gone") {
            return;
        }
        let references = [old, new].map(|schema| schema["$ref"].as_str());
        if let [Some(old), Some(new)] = references
            && !self.seen.insert((way, [old, new]))
        {
            return;
        }
        let [old, new] = [(0, old), (1, new)].map(|(side, schema)| {
            let target = references[side].and_then(|path| path.strip_prefix('#'));
            target.map_or(schema, |path| self.documents[side].pointer(path).unwrap())
        });
        let (sender, receiver) = match way {
            Way::Request => (old, new),
            Way::Reply => (new, old),
        };
        let fits = |key: &str| {
            receiver[key].is_null()
                || (!sender[key].is_null() && is_within(&sender[key], &receiver[key]))
        };
        self.require(fits("type"), place, "has another type");
        // A reply's enum may gain values.
        self.require(
            way == Way::Reply || fits("enum"),
            place,
            "takes fewer values",
        );
        let is_given = is_within(&receiver["required"], &sender["required"]);
        self.require(is_given, place, "has other required fields");
        for (name, field) in members(&old["properties"]) {
            self.schema(
                &format!("{place}.{name}"),
                way,
                field,
                &new["properties"][name],
            );
        }
        self.schema(place, way, &old["items"], &new["items"]);
        for kind in ["allOf", "oneOf", "anyOf"] {
            for (index, part) in items(&old[kind]).iter().enumerate() {
                self.schema(place, way, part, &new[kind][index]);
            }
        }
    }
}

fn document(release: &Release) -> Value {
    serde_json::from_slice(&release.bytes("openapi.json")).unwrap()
}

#[test]
fn no_released_route_parameter_or_field_is_gone_or_stricter() {
    let today = Core::start().get("/openapi.json").expect(200).json;
    for release in Release::all() {
        assert_eq!(breaks(&document(&release), &today), [""; 0]);
    }
}

#[test]
fn the_comparison_notices_each_kind_of_break() {
    let old = document(&Release::all()[0]);
    let reference = |schema: &Value| schema["$ref"].as_str().unwrap().replace('#', "");
    let check = &old["paths"]["/check"]["post"];
    let request = reference(&check["requestBody"]["content"]["application/json"]["schema"]);
    let reply = reference(&check["responses"]["200"]["content"]["application/json"]["schema"]);
    for (pointer, replacement, complaint) in [
        ("/paths/~1check".into(), Value::Null, "post /check: is gone"),
        (
            "/paths/~1agents/get/parameters".into(),
            json!([]),
            "\"page\": is gone",
        ),
        (
            "/paths/~1agents/get/parameters/0/required".into(),
            json!(true),
            "another parameter",
        ),
        (
            format!("{request}/required"),
            json!(["new"]),
            "other required fields",
        ),
        (
            format!("{reply}/properties/reason"),
            Value::Null,
            ".reason: is gone",
        ),
        (
            format!("{reply}/properties/revision/type"),
            json!("string"),
            "another type",
        ),
    ] {
        let mut new = old.clone();
        *new.pointer_mut(&pointer).unwrap() = replacement;
        let found = breaks(&old, &new);
        assert!(
            found.iter().any(|line| line.ends_with(complaint)),
            "{pointer}: {found:?}"
        );
    }
}
