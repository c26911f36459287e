//! Compares what happened with what the case expects.

use serde_json::Value;

use super::{
    case::{Headers, Run, values},
    events,
    message::Message,
    world::World,
};

#[derive(PartialEq)]
pub struct Exchange {
    pub answer: Result<Message, String>,
    /// Every request that the upstream began to receive.
    pub seen: Vec<Message>,
    /// An event had not reached the client while the upstream held its stream open.
    pub withheld: bool,
}

type Verdict = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($complaint:tt)+) => {
        if !$condition {
            return Err(format!($($complaint)+));
        }
    };
}

pub fn fault(world: &World, run: &Run, exchange: &Exchange) -> Option<String> {
    let verdict = match &run.case.refused {
        _ if run.case.stopped => stopped(exchange),
        Some(reason) => refused(world, run, exchange, reason),
        None => forwarded(world, run, exchange),
    };
    verdict.err().map(|fault| format!("{}: {fault}", run.name))
}

/// The runtime may answer with an error of its own, or hang up.
fn stopped(exchange: &Exchange) -> Verdict {
    not_forwarded(exchange)?;
    if let Ok(answer) = &exchange.answer {
        require!(*answer.line >= *"400", "got {}", outline(answer));
    }
    Ok(())
}

fn not_forwarded(exchange: &Exchange) -> Verdict {
    let seen = exchange.seen.first();
    seen.map_or(Ok(()), |seen| Err(format!("FORWARDED {}", outline(seen))))
}

fn refused(world: &World, run: &Run, exchange: &Exchange, reason: &str) -> Verdict {
    not_forwarded(exchange)?;
    let answer = exchange.answer.as_ref()?;
    let (status, code) = world.file.reasons[reason];
    let status = run.case.status.unwrap_or(status).to_string();
    let named = answer.all("x-grantry-reason") == [reason.as_bytes()];
    let got = outline(answer);
    require!(
        named && answer.line == status,
        "wanted {status} {reason}, got {got}"
    );
    let labelled = answer.all("content-type") == [b"application/json"];
    require!(labelled, "the refusal is not labelled as JSON");

    let body = json(&answer.body)?;
    let settings = &world.file.edges[&run.case.edge].settings;
    let in_shape = if settings
        .get("protocol")
        .is_some_and(|name| name == "execute")
    {
        body["success"] == false && body["error"].is_string() && body["meta"]["reason"] == reason
    } else {
        let error = &body["error"];
        body["jsonrpc"] == "2.0" && error["code"] == code && error["data"]["reason"] == reason
    };
    require!(in_shape, "the error is not in its shape: {got}");
    if reason == "rate_limited" {
        let data = body.get("meta").unwrap_or(&body["error"]["data"]);
        let seconds = answer.header("retry-after").and_then(|s| s.parse().ok());
        let agrees = seconds > Some(0) && seconds == data["retry_after"].as_u64();
        require!(agrees, "Retry-After is {seconds:?} in {got}");
    }
    content(world, run, answer)
}

fn forwarded(world: &World, run: &Run, exchange: &Exchange) -> Verdict {
    let (case, answer) = (&run.case, exchange.answer.as_ref()?);
    let [seen] = &exchange.seen[..] else {
        let count = exchange.seen.len();
        return Err(format!("forwarded {count} times; got {}", outline(answer)));
    };
    let line = case.sees_line.as_ref().unwrap_or(&run.request.head.line);
    let body = (case.sees_body.as_ref()).map_or(run.request.body(), |text| world.texts.bytes(text));
    let intact = seen.line == *line && seen.body == body;
    require!(intact, "the upstream saw {}", outline(seen));
    require!(seen.trailers.is_empty(), "the upstream saw trailers");
    headers(world, "the upstream", &case.sees, seen)?;
    let unedited =
        (run.request.head.headers.iter()).filter(|field| !case.sees.contains_key(&field.0));
    for (name, _) in unedited {
        let same = seen.all(name).join(&b", "[..]) == run.request.head.all(name).join(&b", "[..]);
        require!(same, "the upstream got {name} as {:?}", seen.header(name));
    }

    let status = (case.status).map_or(run.reply.head.line.clone(), |status| status.to_string());
    let unchanged = case.gets.is_some() || answer.body == run.reply.body();
    require!(
        answer.line == status && unchanged,
        "got {}",
        outline(answer)
    );
    let length = answer.header("content-length");
    let fits = length.is_none_or(|length| length == answer.body.len().to_string());
    require!(fits, "the reply's Content-Length is wrong");
    require!(!exchange.withheld, "an event was kept back");
    content(world, run, answer)
}

fn content(world: &World, run: &Run, answer: &Message) -> Verdict {
    let (case, texts) = (&run.case, &world.texts);
    headers(world, "the client", &case.gets_headers, answer)?;
    let holds = |text: &String| String::from_utf8_lossy(&answer.body).contains(&texts.string(text));
    let got = outline(answer);
    require!(!case.hides.as_ref().is_some_and(holds), "LEAKED {got}");
    require!(case.keeps.as_ref().is_none_or(holds), "lost text in {got}");
    let Some(wanted) = &case.gets else {
        return Ok(());
    };
    let kind = answer.header("content-type").unwrap_or_default();
    let read = |body: &[u8]| match kind.starts_with("text/event-stream") {
        true => Ok(events::parse(body).into()),
        false => json(body),
    };
    let same = matches(&read(&texts.bytes(wanted))?, &read(&answer.body)?);
    require!(same, "got {got}");
    Ok(())
}

fn headers(world: &World, who: &str, wanted: &Headers, message: &Message) -> Verdict {
    for (name, value) in wanted {
        let same = value == "*" || message.all(name) == values(&world.texts, value);
        require!(same, "{who} got {name} as {:?}", message.header(name));
    }
    Ok(())
}

/// A client's decoder drops a byte order mark.
fn json(body: &[u8]) -> Result<Value, String> {
    let text = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    serde_json::from_slice(text).map_err(|error| format!("{error} in {}", excerpt(body)))
}

/// Equality, except that a wanted `"*"` stands for any value.
fn matches(wanted: &Value, got: &Value) -> bool {
    match (wanted, got) {
        (Value::Object(wanted), Value::Object(got)) => {
            let has = |(key, value)| {
                got.get::<String>(key)
                    .is_some_and(|got| matches(value, got))
            };
            wanted.len() == got.len() && wanted.iter().all(has)
        }
        (Value::Array(wanted), Value::Array(got)) => {
            wanted.len() == got.len() && wanted.iter().zip(got).all(|(a, b)| matches(a, b))
        }
        _ => wanted == "*" || wanted == got,
    }
}

fn outline(message: &Message) -> String {
    let reason = message.header("x-grantry-reason").unwrap_or_default();
    format!("{} {reason} {}", message.line, excerpt(&message.body))
}

fn excerpt(bytes: &[u8]) -> String {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]);
    start.replace('\n', "\\n").replace('\r', "\\r")
}
