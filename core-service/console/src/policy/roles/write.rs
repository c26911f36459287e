//! Creating, editing and deleting roles.

use axum::extract::Path;
use axum::response::Response;
use http::Method;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Role;
use crate::form::{Form, number, text_or_null};
use crate::policy::edit::Edit;
use crate::problem::Problem;
use crate::show::escaped;

#[derive(Deserialize)]
struct OneRole {
    role: Role,
}

fn api_path(id: &str) -> String {
    format!("/enforce/roles/{}", escaped(id))
}

type Reader = fn(&str) -> Value;

const FIELDS: [(&str, Reader); 8] = [
    ("name", |text| text.into()),
    ("description", text_or_null),
    ("allowed_action_types", lines),
    ("denied_action_types", lines),
    ("scopes", lines),
    ("min_trust_level", number),
    ("inherits_from", text_or_null),
    ("is_active", |text| (text == "true").into()),
];

fn lines(text: &str) -> Value {
    let lines = text.lines().map(str::trim);
    lines.filter(|line| !line.is_empty()).collect()
}

fn changed_fields(form: &Form) -> Map<String, Value> {
    let field = |(name, read): (&str, Reader)| Some((name.into(), read(form.changed(name)?)));
    FIELDS.into_iter().filter_map(field).collect()
}

pub async fn create(form: Form) -> Response {
    let body = changed_fields(&form).into();
    let created = form.api.send(Method::POST, "/enforce/roles", &body).await;
    form.conclude_at(created.map(|OneRole { role }| {
        let notice = format!("Created the role {}.", role.name);
        (format!("/console/roles/{}", role.role_id), notice)
    }))
}

pub async fn edit(Path(id): Path<String>, form: Form) -> Response {
    put(&form, &id, changed_fields(&form), "Saved.").await
}

async fn put(form: &Form, id: &str, fields: Map<String, Value>, done: &str) -> Response {
    if fields.is_empty() {
        return form.conclude(Ok("Nothing was changed.".into()));
    }
    Edit::new(Method::PUT, api_path(id), fields.clone().into())
        .or_request("role", id, fields.into())
        .make(form, done)
        .await
}

/// Puts one tool's name on one of the role's two lists, or on neither.
pub async fn set_pattern(Path(id): Path<String>, form: Form) -> Response {
    let role = match form.api.get::<OneRole>(&api_path(&id)).await {
        Ok(one) => one.role,
        Err(problem) => return form.refuse(problem),
    };
    let (tool, action) = (form.text("tool_name"), form.text("action"));
    let done = match action {
        "ALLOW" => format!("Added {tool} to what {} allows.", role.name),
        "DENY" => format!("Added {tool} to what {} denies.", role.name),
        "REMOVE" => format!("Removed {tool} from {}.", role.name),
        _ => return form.refuse(Problem::invalid("action: must be ALLOW, DENY or REMOVE.")),
    };
    let mut fields = Map::new();
    for (field, mut patterns, belongs) in [
        ("allowed_action_types", role.allowed, action == "ALLOW"),
        ("denied_action_types", role.denied, action == "DENY"),
    ] {
        match (patterns.iter().any(|pattern| pattern == tool), belongs) {
            (false, true) => patterns.push(tool.into()),
            (true, false) => patterns.retain(|pattern| pattern != tool),
            _ => continue,
        }
        fields.insert(field.into(), patterns.into());
    }
    put(&form, &id, fields, &done).await
}

pub async fn delete(Path(id): Path<String>, form: Form) -> Response {
    Edit::new(Method::DELETE, api_path(&id), Value::Null)
        .or_request("role", &id, json!({ "delete": true }))
        .then_show("/console/roles")
        .make(&form, "Deleted the role.")
        .await
}
