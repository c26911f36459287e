//! Reads the cases. `tests/corpus/README.md` gives the format.

use std::{env, fs};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{
    message::{Delivery, Message, Outgoing},
    text::{CUT, Texts, by_byte},
    world::{World, directory},
};

const HOSTS: [&str; 5] = ["native", "envoy", "gateway", "workerd", "node"];

/// A name with a value, a list of values for a repeated header, or null for none.
pub type Headers = Map<String, Value>;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub edge: String,
    line: String,
    headers: Headers,
    body: String,
    framing: Vec<Delivery>,
    reply: Reply,
    #[serde(default)]
    pub sent_twice: bool,
    pub refused: Option<String>,
    #[serde(default)]
    pub stopped: bool,
    pub sees_line: Option<String>,
    pub sees_body: Option<String>,
    pub sees: Headers,
    pub status: Option<u16>,
    pub gets: Option<String>,
    pub gets_headers: Headers,
    pub keeps: Option<String>,
    pub hides: Option<String>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Reply {
    status: u16,
    headers: Headers,
    body: String,
    framing: Vec<Delivery>,
}

/// One case, with one framing each way.
pub struct Run {
    pub name: String,
    pub case: Case,
    pub request: Outgoing,
    pub reply: Outgoing,
}

pub fn values(texts: &Texts, value: &Value) -> Vec<Vec<u8>> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().flat_map(|item| values(texts, item)).collect(),
        Value::String(text) => vec![texts.bytes(text)],
        other => vec![other.to_string().into()],
    }
}

/// Every run for this host, or those whose names hold the text in `CORPUS`.
pub fn runs(world: &World, host: &str) -> Vec<Run> {
    let only = env::var("CORPUS").unwrap_or_default();
    let files = fs::read_dir(directory()).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.retain(|path| path.extension().unwrap() == "yaml" && !path.ends_with("world.yaml"));
    paths.sort();

    let mut runs = Vec::new();
    for path in paths {
        let topic = path.file_stem().unwrap().to_str().unwrap();
        let mut file: Map<String, Value> =
            serde_saphyr::from_str(&fs::read_to_string(&path).unwrap())
                .unwrap_or_else(|error| panic!("{topic}: {error}"));
        let mut defaults = world.file.defaults.clone();
        merge(
            &mut defaults,
            file.shift_remove("defaults").unwrap_or(json!({})),
        );
        for (title, fields) in file {
            let mut case = defaults.clone();
            merge(&mut case, fields);
            for (name, case) in variants(format!("{topic}: {title}"), case) {
                if name.contains(&only)
                    && let Some(case) = on_host(&name, case, host)
                {
                    runs.extend(framed(world, &name, &case, host));
                }
            }
        }
    }
    // Start the runs with long pauses first, so that the others overlap with them.
    runs.sort_by_key(|run| run.reply.pieces.iter().all(|piece| piece.pause <= CUT));
    assert!(!runs.is_empty(), "no case is named like '{only}'");
    println!("{host}: {} runs", runs.len());
    runs
}

fn merge(base: &mut Value, over: Value) {
    match (base, over) {
        (Value::Object(base), Value::Object(over)) => {
            for (key, value) in over {
                merge(base.entry(key).or_insert(Value::Null), value);
            }
        }
        (base, over) => *base = over,
    }
}

/// A case with `each` is one case per item, with the item in place of `$(it)`.
fn variants(name: String, mut case: Value) -> Vec<(String, Value)> {
    let Some(each) = case.as_object_mut().unwrap().remove("each") else {
        return vec![(name, case)];
    };
    let items: Vec<String> = serde_json::from_value(each).expect(&name);
    let variant = |item: &String| {
        let quoted = json!(item).to_string();
        let inner = quoted.get(1..quoted.len() - 1).unwrap();
        let text = case.to_string().replace("$(it)", inner);
        let name = format!("{name} <{}>", inner.replace("\\\"", "\""));
        (name, serde_json::from_str(&text).unwrap())
    };
    items.iter().map(variant).collect()
}

/// Applies the case's exceptions for this host. Only the native run may skip a case.
fn on_host(name: &str, mut case: Value, host: &str) -> Option<Case> {
    let except = case.as_object_mut().unwrap().remove("except");
    for (hosts, fields) in except.iter().flat_map(|all| all.as_object().unwrap()) {
        let mut fields = fields.as_object().unwrap().clone();
        assert!(fields.remove("why").is_some(), "{name}: say why");
        let hosts: Vec<_> = hosts.split(' ').collect();
        assert!(hosts.iter().all(|host| HOSTS.contains(host)), "{name}");
        if hosts.contains(&host) {
            if host == "native" && fields.is_empty() {
                return None;
            }
            merge(&mut case, fields.into());
        }
    }
    Some(serde_json::from_value(case).unwrap_or_else(|error| panic!("{name}: {error}")))
}

fn framed(world: &World, name: &str, case: &Case, host: &str) -> Vec<Run> {
    let (texts, reply) = (&world.texts, &case.reply);
    let mut runs = Vec::new();
    for sent in &case.framing {
        for answered in &reply.framing {
            let mut case = case.clone();
            case.stopped |= sent.framing.is_http2() && world.file.no_http2.contains_key(host);
            let status = reply.status.to_string();
            runs.push(Run {
                name: format!("{name} [{sent}, reply {answered}]"),
                request: outgoing(texts, &case.line, &case.headers, &case.body, *sent),
                reply: outgoing(texts, &status, &reply.headers, &reply.body, *answered),
                case,
            });
        }
    }
    runs
}

fn outgoing(texts: &Texts, line: &str, headers: &Headers, body: &str, how: Delivery) -> Outgoing {
    let fields = headers.iter().flat_map(|(name, value)| {
        (values(texts, value).into_iter()).map(move |value| (name.clone(), value))
    });
    let pieces = texts.pieces(body);
    Outgoing {
        head: Message {
            line: texts.string(line),
            headers: fields.collect(),
            ..Message::default()
        },
        pieces: if how.by_byte {
            by_byte(&pieces)
        } else {
            pieces
        },
        framing: how.framing,
    }
}
