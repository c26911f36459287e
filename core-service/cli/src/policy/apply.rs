//! `grantry apply` and `grantry import`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use grantry_api::ErrorResponse;
use grantry_api::policy_files::{self, ApplyOptions, Policy};

use super::source::{Document, Problems, Source};
use super::{document, plan, sheet};
use crate::api::{Api, Reply};
use crate::output;

/// Make agents, roles and rules match a YAML or JSON file, atomically
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  grantry apply policy.yaml --dry-run
  grantry apply policy.yaml --prune --wait
  git show main:policy.yaml | grantry apply -

A policy file:
  roles:
    - name: reader
      allowed_action_types: [\"*.read\"]
  agents:
    - name: support-bot
      roles: [reader]
      grants:
        - crm.*
        - { tool_name: crm.delete_contact, action: DENY }
        - { tool_name: mail.send, expires_at: 2040-01-31 }
        - { tool_name: pay.refund, when: 'args.amount <= 500' }
        - { tool_name: mail.*, action: LIMIT, rate: 20/min }")]
pub struct ApplyArgs {
    /// The policy file, or - for standard input
    file: PathBuf,
    /// Delete the agents and roles that the file's lists leave out
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    options: Options,
}

/// Add the grants of a CSV file, creating missing agents, atomically
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  grantry import grants.csv --dry-run
  grantry import grants.csv --wait

A CSV file, whose last two columns are optional:
  agent,tool,action,expires_at
  support-bot,crm.*,ALLOW,
  support-bot,crm.delete_contact,DENY,
  support-bot,mail.send,ALLOW,2040-01-31 17:00

The optional columns `when` and `rate` hold a rule's condition and a LIMIT's rate.")]
pub struct ImportArgs {
    /// The CSV file, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    /// Change nothing; show the changes, and which agents would gain or lose which tools
    #[arg(long)]
    dry_run: bool,
    /// Wait until every edge enforces the changes
    #[arg(long)]
    wait: bool,
    /// Change nothing if the policy has changed since `export --etag-save` gave this ETag
    #[arg(long, value_name = "ETAG")]
    if_match: Option<String>,
    #[command(flatten)]
    api: Api,
}

pub fn apply(args: ApplyArgs) -> Result<()> {
    let mode = ApplyOptions {
        prune: args.prune,
        ..ApplyOptions::default()
    };
    let read = |text: &str| match document::read(text)? {
        Document {
            part: Some(line), ..
        } if args.prune => Err(Problems::one(
            line,
            "this is one part of an export, and --prune would delete what the other parts hold",
        )),
        document => Ok(document),
    };
    send(&args.file, read, mode, args.options)
}

pub fn import(args: ImportArgs) -> Result<()> {
    let mode = ApplyOptions {
        merge: true,
        ..ApplyOptions::default()
    };
    send(&args.file, sheet::read, mode, args.options)
}

fn send(
    path: &Path,
    read: impl Fn(&str) -> Result<Document, Problems>,
    mode: ApplyOptions,
    mut options: Options,
) -> Result<()> {
    options.api.wait = options.wait;
    let dry_run = options.dry_run;
    let progress = match (dry_run, options.wait) {
        (true, _) => "Computing the changes",
        (false, true) => "Applying, then waiting for the edges",
        (false, false) => "Applying",
    };
    let post = |document: &mut Document, rules| {
        let mode = ApplyOptions {
            dry_run,
            rules,
            ..mode
        };
        let mut call = policy_files::apply_policy(&mode, &Policy::default());
        if options.wait && !dry_run {
            call = call.wait_for_edges();
        }
        // The body may be large, so it moves into the call and back instead of being copied.
        let call = (call.if_match(options.if_match.as_deref())).with_json(document.body.take());
        let response = options.api.core.send(&call);
        document.body = call.body.unwrap_or_default();
        response
    };
    let source = Source::read(path)?;
    let (response, warnings) = output::while_waiting(progress, || {
        let mut document = read(&source.text).map_err(|problems| source.refuse(problems))?;
        // A 0.1.0 core refuses the parameter, and then any rule that it does not know.
        let response = match post(&mut document, Some(true)) {
            Err(error) if refuses_rules_parameter(&error) => post(&mut document, None),
            response => response,
        };
        let response = response.map_err(|error| source.explain(&document, error))?;
        anyhow::Ok((response, document.warnings))
    })?;
    source.warn(&warnings);
    let reply = Reply::new(&options.api, response)?;
    if !options.api.json {
        output::bytes(plan::describe(&reply.data).as_bytes())?;
    }
    reply.print(&[]).map(drop)
}

fn refuses_rules_parameter(error: &anyhow::Error) -> bool {
    let refusal = error.downcast_ref::<ErrorResponse>();
    refusal.is_some_and(|it| it.code.is_none() && it.details.iter().any(|it| it.field == "rules"))
}
