//! `grantry check`.

use std::{path::PathBuf, process::ExitCode, time::SystemTime};

use anyhow::{Context, Result, ensure};
use grantry_api::checks::{
    self, AccessQuery, CallerQuery, CheckRequest, CheckResult, NameList, Verdict,
};
use grantry_engine::Reason;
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
    /// List the agents that may call this tool
    #[arg(long, value_name = "TOOL", conflicts_with_all = ["agent", "tool", "snapshot"])]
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

/// A decision, as `--json` prints it. A snapshot gives only the first four fields.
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
}

pub fn run(args: Args) -> Result<ExitCode> {
    let Some((agent, tool)) = args.agent.as_deref().zip(args.tool.as_deref()) else {
        let query = CallerQuery {
            tool: args.who.unwrap_or_default().into(),
            scopes: label_list(&args.scopes)?,
        };
        let callers = (args.api).list(args.limit, |page| checks::list_callers(&query, page))?;
        return callers.table(|caller| {
            row! {
                "agent" => caller.name,
                "reason" => caller.result.reason,
                "pattern" => caller.result.pattern,
                "roles" => caller.result.chain,
            }
        });
    };
    let decision = match &args.snapshot {
        Some(path) => {
            let mut checker = file::open(path, &args.pin, args.scopes)?.checker;
            let decision = checker.decide(agent, tool, SystemTime::now().into())?;
            Decision {
                decision: if decision.allows() {
                    Verdict::Allow
                } else {
                    Verdict::Deny
                },
                reason: decision.reason.to_string(),
                matched: decision.matched,
                revision: decision.revision,
                pattern: None,
                chain: Vec::new(),
                min_trust_level: None,
            }
        }
        None => ask_core(&args.api, agent, tool, &args.scopes)?.into(),
    };
    if args.api.json {
        output::json(&json!(decision))?;
    } else {
        output::line(&decision.summary())?;
        (decision.details(agent).iter()).try_for_each(|line| output::line(line))?;
    }
    Ok(ExitCode::from(u8::from(
        decision.decision != Verdict::Allow,
    )))
}

fn ask_core(api: &Api, agent: &str, tool: &str, labels: &[String]) -> Result<CheckResult> {
    let request = CheckRequest {
        agent_id: agent.into(),
        tool: tool.into(),
        scopes: Some(labels.to_vec()),
    };
    match api.core.send(&checks::check(&request)) {
        // `/check` is for proxies and admins. Others may ask about the agents that they can read.
        Err(error) if has_status(&error, StatusCode::FORBIDDEN) => {
            let query = AccessQuery {
                tools: NameList(vec![tool.into()]),
                scopes: label_list(labels)?,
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
            decision: result.decision,
            reason: result.reason,
            matched: result.matched,
            revision: result.revision,
            pattern: result.pattern,
            chain: result.chain,
            min_trust_level: result.min_trust_level,
        }
    }
}

impl Decision {
    fn summary(&self) -> String {
        let mut summary = format!("{} {}", self.decision, self.reason);
        // A newer core may know reasons that this build cannot explain.
        if let Some(reason) = Reason::ALL.iter().find(|r| r.as_str() == self.reason) {
            summary += &format!(": {}", reason.explanation());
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
