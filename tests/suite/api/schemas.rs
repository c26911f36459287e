//! Holds each request's schema, as served, against the fields that the server requires and allows.

mod samples;

use std::collections::BTreeSet;

use grantry_tests::{FIRST_TENANT, Reply, each};
use reqwest::Method;
use serde_json::{Map, Value, json};

use self::samples::Samples;
use super::openapi::operations;

type Object = Map<String, Value>;

/// A list's items, or a lone value.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        lone => std::slice::from_ref(lone),
    }
}

fn properties(schema: &Value) -> impl Iterator<Item = (&String, &Value)> {
    schema["properties"].as_object().into_iter().flatten()
}

/// The required fields, with those of the first `oneOf` choice and of `else`.
fn required(schema: &Value) -> Vec<&str> {
    let lists = [schema, &schema["oneOf"][0], &schema["else"]].map(|it| items(&it["required"]));
    lists
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .collect()
}

fn body_schema<'d>(document: &'d Value, operation: &Value) -> Option<&'d Value> {
    let reference =
        operation["requestBody"]["content"]["application/json"]["schema"]["$ref"].as_str()?;
    document.pointer(reference.trim_start_matches('#'))
}

/// The object with named fields that a field holds, directly or as the items of a list.
fn inner_object(field: &Value) -> Option<&Value> {
    let places = [field, &field["items"], &field["items"]["oneOf"][0]];
    places
        .into_iter()
        .find(|place| place["properties"].is_object())
}

fn field_names(schema: &Value, names: &mut BTreeSet<String>) {
    for (name, field) in properties(schema) {
        names.insert(name.clone());
        inner_object(field).inspect(|inner| field_names(inner, names));
    }
}

/// The fields that a 422 names, in either form of error body.
fn bad_fields(reply: &Reply) -> BTreeSet<String> {
    let lists = [&reply.json["meta"]["details"], &reply.json["details"]];
    let lists = lists.into_iter().filter(|list| list.is_array());
    lists.flat_map(|list| each(list, "field")).collect()
}

/// Sends bodies to one operation, and notes where the server and the schema disagree.
struct Probe<'p> {
    samples: &'p Samples,
    method: Method,
    route: &'p str,
    /// Every field name of any request, to try where the schema does not list it.
    all_names: &'p BTreeSet<String>,
    mismatches: Vec<String>,
}

impl Probe<'_> {
    fn send(&self, body: &Object) -> Reply {
        let path = self.samples.path(self.route);
        let caller = self.samples.caller(self.route);
        Reply::to(caller.request(self.method.clone(), &path).json(body))
    }

    fn note(&mut self, mismatch: String) {
        (self.mismatches).push(format!("{} {}: {mismatch}", self.method, self.route));
    }

    /// Whether the parser refuses the body. A bad `tenant_id` keeps it from being carried out.
    fn refuses(&self, mut body: Object) -> bool {
        body.insert("tenant_id".into(), 7.into());
        let reply = self.send(&body).expect(422);
        assert!(bad_fields(&reply).contains("tenant_id"));
        bad_fields(&reply).len() > 1
    }

    /// The handler, too, must need nothing that the schema does not require.
    fn check_handler(&mut self, schema: &Value) {
        let mut body = self.samples.minimal(schema);
        let tenant =
            properties(schema).filter(|(name, _)| ["tenant_id", "org_id"].contains(&name.as_str()));
        body.extend(tenant.map(|(name, _)| (name.clone(), json!(FIRST_TENANT))));
        let reply = self.send(&body);
        if [404, 422, 500].contains(&reply.status) {
            self.note(format!(
                "the required fields are not enough: {}",
                reply.json
            ));
        }
    }

    /// Checks one object of the body, and those inside it. `embed` puts it in its place.
    fn check_object(&mut self, place: &str, schema: &Value, embed: &dyn Fn(Object) -> Object) {
        let minimal = self.samples.minimal(schema);
        let with = |name: &str, value: Value| {
            let mut object = minimal.clone();
            // The choices of a `oneOf` exclude each other.
            if items(&schema["oneOf"])
                .iter()
                .any(|it| it["required"][0] == name)
            {
                object.remove(schema["oneOf"][0]["required"][0].as_str().unwrap());
            }
            object.insert(name.into(), value);
            embed(object)
        };
        if self.refuses(embed(minimal.clone())) {
            return self.note(format!("{place}the required fields are not enough"));
        }
        for name in required(schema) {
            let mut object = minimal.clone();
            object.remove(name);
            if !self.refuses(embed(object)) {
                self.note(format!("{place}{name} is not required"));
            }
        }
        for (name, field) in properties(schema) {
            let may_be_null =
                items(&field["type"]).contains(&"null".into()) && !minimal.contains_key(name);
            let excludes_others = schema["oneOf"].is_array();
            let null = (may_be_null && !excludes_others).then_some(Value::Null);
            for value in null.into_iter().chain([self.samples.value(name, field)]) {
                if self.refuses(with(name, value.clone())) {
                    self.note(format!("{place}{name} may not be {value}"));
                }
            }
            if let Some(inner) = inner_object(field) {
                let embed = |object: Object| match field["items"].is_null() {
                    true => with(name, object.into()),
                    false => with(name, json!([object])),
                };
                self.check_object(&format!("{place}{name}."), inner, &embed);
            }
        }
        let is_closed = schema["additionalProperties"] == false;
        // Any field that the parser reads takes null, and none takes a list of lists.
        let value = if is_closed { Value::Null } else { json!([[]]) };
        for name in self.all_names {
            let is_listed = schema["properties"].get(name).is_some();
            if !is_listed && self.refuses(with(name, value.clone())) != is_closed {
                let outcome = if is_closed { "allowed" } else { "refused" };
                self.note(format!("{place}{name} is not listed, and is {outcome}"));
            }
        }
    }
}

/// Probes each operation that has a body and whose route is `chosen`. Returns how many there were.
fn probe(
    samples: &Samples,
    document: &Value,
    chosen: impl Fn(&str) -> bool,
) -> (usize, Vec<String>) {
    let bodies = operations(document).filter_map(|(method, route, operation)| {
        Some((method, route, body_schema(document, operation)?))
    });
    let bodies = Vec::from_iter(bodies);
    let mut all_names = BTreeSet::from(["no_such_field".to_owned()]);
    bodies
        .iter()
        .for_each(|(.., schema)| field_names(schema, &mut all_names));
    let (mut count, mut mismatches) = (0, Vec::new());
    for (method, route, schema) in bodies.into_iter().filter(|(_, route, _)| chosen(route)) {
        let mut probe = Probe {
            samples,
            method,
            route,
            all_names: &all_names,
            mismatches: Vec::new(),
        };
        probe.check_handler(schema);
        probe.check_object("", schema, &|body| body);
        mismatches.append(&mut probe.mismatches);
        count += 1;
    }
    (count, mismatches)
}

#[test]
fn every_body_requires_and_allows_exactly_the_fields_that_its_schema_does() {
    let samples = Samples::start();
    let (count, mismatches) = probe(&samples, &samples.get("/openapi.json").json, |_| true);
    assert_eq!(mismatches, [""; 0]);
    assert!(count > 50, "only {count} operations have a body");
}

#[test]
fn the_probe_notices_each_kind_of_mismatch() {
    let samples = Samples::start();
    let served = samples.get("/openapi.json").json;
    type Edit = fn(&mut Value);
    let cases: [(&str, &str, Edit, &str); 6] = [
        (
            "/users",
            "NewUser",
            |it| it["required"] = json!([]),
            "the required fields are not enough",
        ),
        (
            "/users",
            "NewUser",
            |it| it["required"] = json!(["email", "name"]),
            "name is not required",
        ),
        (
            "/users",
            "NewUser",
            |it| it["properties"]["age"] = json!({ "type": "integer" }),
            "age may not be 1",
        ),
        (
            "/users",
            "NewUser",
            |it| it["additionalProperties"] = true.into(),
            "is not listed, and is refused",
        ),
        (
            "/users",
            "NewUser",
            |it| drop(it["properties"].as_object_mut().unwrap().remove("role")),
            "role is not listed, and is allowed",
        ),
        (
            "/apply",
            "Policy",
            |it| it["properties"]["roles"]["items"]["required"] = json!([]),
            "roles.the required fields are not enough",
        ),
    ];
    for (route, schema, edit, complaint) in cases {
        let mut document = served.clone();
        edit(&mut document["components"]["schemas"][schema]);
        let (_, mismatches) = probe(&samples, &document, |chosen| chosen == route);
        assert!(
            mismatches.iter().any(|it| it.ends_with(complaint)),
            "{complaint}: {mismatches:?}"
        );
    }
}

#[test]
fn every_query_requires_and_reads_exactly_the_parameters_that_are_documented() {
    let samples = Samples::start();
    let document = samples.get("/openapi.json").json;
    let in_query = |operation: &Value| {
        let parameters = items(&operation["parameters"])
            .iter()
            .filter(|it| it["in"] == "query");
        let name = |it: &Value| it["name"].as_str().unwrap().to_owned();
        Vec::from_iter(parameters.map(|it| (name(it), it["required"] == true)))
    };
    let all_names = operations(&document).flat_map(|(.., operation)| in_query(operation));
    let all_names = BTreeSet::from_iter(all_names.map(|(name, _)| name));
    let mut count = 0;
    // A write's only parameter is `wait`, but for those of /apply.
    let with_query =
        |(method, route, _): &(Method, &str, _)| *method == Method::GET || *route == "/apply";
    for (method, route, operation) in operations(&document).filter(with_query) {
        let parameters = in_query(operation);
        if parameters.is_empty() {
            continue;
        }
        let refused = |query: &str| {
            let target = format!("{}?{query}", samples.path(route));
            bad_fields(&Reply::to(samples.request(method.clone(), &target)))
        };
        let required = parameters.iter().filter(|(_, required)| *required);
        let required = BTreeSet::from_iter(required.map(|(name, _)| name.clone()));
        assert_eq!(refused(""), required, "{route}");
        for name in &all_names {
            // A parameter that is given twice is refused if it is read at all.
            let is_read = refused(&format!("{name}=1&{name}=1")).contains(name);
            let is_listed = parameters.iter().any(|(listed, _)| listed == name);
            assert_eq!(is_read, is_listed || route == "/apply", "{route}?{name}");
        }
        count += 1;
    }
    assert!(count > 25, "only {count} operations have a query");
}
