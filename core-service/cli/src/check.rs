//! `grantry check`.

use std::{
    path::{Path, PathBuf},
    process::ExitCode,
    time::SystemTime,
};

use anyhow::{Context, Result, ensure};
use grantry_api::checks::{
    self, AccessQuery, CallerQuery, CheckRequest, CheckResult, MatchingRule, NameList, RawJson,
    Restriction, Verdict,
};
use grantry_engine::{Arguments, CallReason, Format};
use grantry_host::Call;
use reqwest::StatusCode;
use serde::Serialize;
use serde_json::json;

use crate::{
    api::{Api, Limit, row},
    client::has_status,
    output,
    snapshot::file::{self, Pin},
};

/// Check whether an agent may call a tool and why, or list the agents that may. Exits 0 for ALLOW
/// and 1 for DENY
#[derive(clap::Args)]
pub struct Args {
    /// The agent's name or id
    #[arg(required_unless_present = "who")]
    agent: Option<String>,
    /// The tool's name, with its server's prefix if the edge adds one
    #[arg(required_unless_present = "who")]
    tool: Option<String>,
    /// The call's arguments, as a JSON object. Without them, every condition on them is unknown
    #[arg(long = "args", value_name = "JSON", value_parser = json_arguments)]
    arguments: Option<String>,
    /// The person for whom the agent is calling, as conditions read it in `caller.subject`
    #[arg(long, value_name = "SUBJECT")]
    subject: Option<String>,
    /// List the agents for which some call to this tool could be allowed
    #[arg(long, value_name = "TOOL", conflicts_with_all = ["agent", "tool", "snapshot", "arguments", "subject"])]
    who: Option<String>,
    /// Evaluate this snapshot file with the WebAssembly component, instead of asking the core
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    /// Evaluate as an edge with this edge label would; may be repeated
    #[arg(long = "scope", value_name = "LABEL")]
    scopes: Vec<String>,
    #[command(flatten)]
    limit: Limit,
    #[command(flatten)]
    pin: Pin,
    #[command(flatten)]
    api: Api,
}

/// A decision, as `--json` prints it. A snapshot gives only the first four fields, and the
/// explanation.
#[derive(Serialize)]
struct Decision {
    decision: Verdict,
    reason: String,
    matched: Option<String>,
    revision: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pattern: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    chain: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min_trust_level: Option<i16>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    rules: Vec<MatchingRule>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    restrictions: Vec<Restriction>,
    /// The cause in words, if a rule that is not plain took part.
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<String>,
}

/// Checks `--args`, and keeps its text: parsing it would round numbers and drop repeated keys.
fn json_arguments(text: &str) -> Result<String, String> {
    let example = r#"give a JSON object, such as '{"amount": 900}'"#;
    if let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(text) {
        return Err(format!("{example}: {error}"));
    }
    match Arguments::parse(text) {
        Ok(_) if text.trim_start().starts_with('{') => Ok(text.to_owned()),
        Ok(_) => Err(example.into()),
        Err(error) => Err(error.to_string()),
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let Some((agent, tool)) = args.agent.as_deref().zip(args.tool.as_deref()) else {
        let query = CallerQuery {
            tool: args.who.unwrap_or_default().into(),
            scopes: label_list(&args.scopes)?,
        };
        let callers = (args.api).list(args.limit, |page| checks::list_callers(&query, page))?;
        let any_restricted = (callers.data.iter()).any(|it| !it.result.restrictions.is_empty());
        return callers.table(|caller| {
            let mut row = row! {
                "agent" => caller.name,
                "reason" => caller.result.reason,
                "pattern" => caller.result.pattern,
                "roles" => caller.result.chain,
            };
            if any_restricted {
                row.extend(row! { "restrictions" => caller.result.restrictions });
            }
            row
        });
    };
    let decision = match &args.snapshot {
        Some(path) => ask_snapshot(&args, path, agent, tool)?,
        None => ask_core(&args, agent, tool)?.into(),
    };
    if args.api.json {
        output::json(&json!(decision))?;
    } else {
        output::line(&decision.summary())?;
        (decision.details(agent).iter()).try_for_each(|line| output::line(line))?;
        (decision.rules.iter()).try_for_each(|rule| output::line(&format!("  rule   {rule}")))?;
    }
    Ok(ExitCode::from(u8::from(
        decision.decision != Verdict::Allow,
    )))
}

fn ask_snapshot(args: &Args, path: &Path, agent: &str, tool: &str) -> Result<Decision> {
    let mut loaded = file::open(path, &args.pin, args.scopes.clone())?;
    if loaded.format == Format::V1 && (args.arguments.is_some() || args.subject.is_some()) {
        output::note(
            "warning: this snapshot is in format 1, which has no conditions and may deny more than \
             the rules do; `grantry snapshot pull --format 2` fetches them",
        );
    }
    let call = Call::new(agent, tool, args.arguments.as_deref());
    let call = call.with_subject(args.subject.as_deref());
    let decision = (loaded.checker).decide_call(&call, SystemTime::now().into())?;
    Ok(Decision {
        decision: match decision.allows() {
            true => Verdict::Allow,
            false => Verdict::Deny,
        },
        reason: decision.reason.to_string(),
        explanation: (!decision.allows() && decision.condition.is_some())
            .then_some(decision.explanation),
        matched: decision.matched,
        revision: decision.revision,
        pattern: None,
        chain: Vec::new(),
        min_trust_level: None,
        rules: Vec::new(),
        restrictions: Vec::new(),
    })
}

fn ask_core(args: &Args, agent: &str, tool: &str) -> Result<CheckResult> {
    let (api, labels) = (&args.api, &args.scopes);
    let request = CheckRequest {
        agent_id: agent.into(),
        tool: tool.into(),
        scopes: Some(labels.clone()),
        arguments: args.arguments.clone().map(RawJson),
        subject: args.subject.clone(),
    };
    match api.core.send(&checks::check(&request)) {
        // `/check` is for proxies and admins. Others may ask about the agents that they can read.
        Err(error) if has_status(&error, StatusCode::FORBIDDEN) => {
            let query = AccessQuery {
                tools: NameList(vec![tool.into()]),
                scopes: label_list(labels)?,
                arguments: args.arguments.clone(),
                subject: args.subject.clone().map(Into::into),
            };
            let results = api.send(checks::show_access(agent, &query))?.data;
            let access = results.into_iter().find(|access| access.tool == tool);
            Ok(access
                .with_context(|| format!("{tool:?} is not a tool's name"))?
                .result)
        }
        response => Ok(response?.data),
    }
}

/// Edge labels as a query parameter, in which commas separate them.
fn label_list(labels: &[String]) -> Result<Option<NameList>> {
    ensure!(
        !labels.iter().any(|label| label.contains(',')),
        "an edge label cannot contain a comma here: repeat --scope for each"
    );
    Ok((!labels.is_empty()).then(|| NameList(labels.to_vec())))
}

impl From<CheckResult> for Decision {
    fn from(result: CheckResult) -> Self {
        Self {
            explanation: (!result.rules.is_empty()).then(|| result.cause().to_owned()),
            decision: result.decision,
            reason: result.reason,
            matched: result.matched,
            revision: result.revision,
            pattern: result.pattern,
            chain: result.chain,
            min_trust_level: result.min_trust_level,
            rules: result.rules,
            restrictions: result.restrictions,
        }
    }
}

impl Decision {
    fn summary(&self) -> String {
        let mut summary = format!("{} {}", self.decision, self.reason);
        // A newer core may know reasons that this build cannot explain.
        let known = CallReason::ALL.iter().find(|it| it.as_str() == self.reason);
        if let Some(cause) = (self.explanation.as_deref()).or(known.map(|it| it.explanation())) {
            summary += &format!(": {cause}");
        }
        if let Some(matched) = &self.matched {
            summary += &format!(", {matched:?}");
        }
        summary + &format!(" (revision {})", self.revision)
    }

    /// Lines that show the deciding pattern, and the grant or role chain that gives it to the
    /// agent.
    fn details(&self, agent: &str) -> Vec<String> {
        let Some(pattern) = &self.pattern else {
            return Vec::new();
        };
        let Some(role) = self.chain.last() else {
            return vec![format!("  grant  {pattern}, given to {agent} directly")];
        };
        let mut lines = vec![
            format!("  role   {role}, with the pattern {pattern}"),
            format!("  chain  {agent} -> {}", self.chain.join(" -> ")),
        ];
        let trust = self.min_trust_level.filter(|level| *level > 0);
        lines.extend(trust.map(|level| format!("  trust  the chain needs at least {level}")));
        lines
    }
}
