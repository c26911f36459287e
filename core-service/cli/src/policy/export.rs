//! `grantry export`.

use std::path::{Path, PathBuf};
use std::{fs, os::unix::fs::PermissionsExt};

use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueEnum;
use grantry_api::Response;
use grantry_api::policy_files::{self, ExportOptions, ExportedPolicy};
use grantry_api::rules::RuleAction;
use serde::Deserialize;
use serde_json::{Value, json};

use super::parts::{Part, parents_first};
use crate::client::Connection;
use crate::{file, output};

/// Write the roles, agents and rules as a file that `apply` or `import` takes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  grantry export > policy.yaml
  grantry export -o policy.json
  grantry export --format csv -o grants.csv
  grantry export --split policy/")]
pub struct Args {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The output format [default: the file's extension, or else yaml]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    /// Split the export into files that are within the size limits, in this new or empty directory
    #[arg(long, value_name = "DIR", conflicts_with_all = ["output", "force"])]
    split: Option<PathBuf>,
    /// Write one file even if it is too large for `apply` or `import`
    #[arg(long)]
    force: bool,
    /// Write the policy's ETag to this file, for `apply --if-match`
    #[arg(long, value_name = "FILE")]
    etag_save: Option<PathBuf>,
    #[command(flatten)]
    core: Connection,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// The whole policy, for `apply`
    Yaml,
    /// The whole policy as JSON, for `apply`
    Json,
    /// Only the agents' own rules, for `import` or a spreadsheet
    Csv,
}

impl Format {
    fn extension(self) -> &'static str {
        match self {
            Self::Yaml => "yaml",
            Self::Json => "json",
            Self::Csv => "csv",
        }
    }

    /// The command that reads this format.
    fn reader(self) -> &'static str {
        match self {
            Self::Yaml | Self::Json => "apply",
            Self::Csv => "import",
        }
    }
}

/// The roles and agents to write. They stay JSON, so that a file keeps the fields of a newer core.
#[derive(Deserialize)]
struct Entries {
    roles: Vec<Value>,
    agents: Vec<Value>,
}

impl Entries {
    /// The entries that `format` can hold: for CSV, only the agents that have grants.
    fn select(mut response: Response<ExportedPolicy>, format: Format) -> Result<Self> {
        let ExportedPolicy { roles, agents } = &response.data;
        let mut own_rules = agents.iter().flat_map(|agent| &agent.grants);
        let has_rules = roles.iter().any(|role| !role.rules.is_empty())
            || own_rules.any(|rule| {
                rule.when.is_some() || matches!(rule.action, RuleAction::Ask | RuleAction::Limit)
            });
        // Draining frees the typed agents before their JSON is built.
        let agents = response.data.agents.drain(..);
        let has_grants = Vec::from_iter(agents.map(|agent| !agent.grants.is_empty()));
        let mut entries = Self::deserialize(response.json()?)?;
        // Without the key, applying the file would keep a rule that a role has gained since. A
        // policy of only plain rules goes without, so that version 0.1.0 can apply it.
        if has_rules {
            for role in entries.roles.iter_mut().filter_map(Value::as_object_mut) {
                role.entry("rules").or_insert(json!([]));
            }
        }
        if format == Format::Csv {
            let mut has_grants = has_grants.into_iter();
            entries.agents.retain(|_| has_grants.next() == Some(true));
            entries.roles.clear();
        }
        Ok(entries)
    }
}

pub fn run(args: Args) -> Result<()> {
    let path = args.output.as_deref().filter(|path| *path != "-");
    let by_name = || Format::from_str(path?.extension()?.to_str()?, true).ok();
    let format = args.format.or(args.json.then_some(Format::Json));
    let format = format.or_else(by_name).unwrap_or(Format::Yaml);

    let export = || {
        args.core
            .send(&policy_files::export_policy(&ExportOptions { rules: true }))
    };
    let mut response = output::while_waiting("Exporting", export)?;
    let etag = response.etag.take();
    let Entries { roles, agents } = Entries::select(response, format)?;
    let whole = Part {
        format,
        roles: &roles,
        agents: &agents,
    };
    match (&args.split, path) {
        (Some(directory), _) => save_parts(directory, whole)?,
        (None, Some(path)) => save(path, &one_file(whole, args.force)?)?,
        (None, None) => output::bytes(&one_file(whole, args.force)?)?,
    }
    if let Some(path) = &args.etag_save {
        let etag = etag.context("the core gave no ETag; --etag-save needs a newer one")?;
        save(path, format!("{etag}\n").as_bytes())?;
    }
    if format == Format::Csv {
        output::note(
            "note: a CSV file holds only grants; export YAML for roles and agents' settings",
        );
    }
    Ok(())
}

fn one_file(whole: Part, force: bool) -> Result<Vec<u8>> {
    let (reader, format) = (whole.format.reader(), whole.format.extension());
    match whole.within_limits(0)? {
        Ok(content) => Ok(content),
        Err(excess) if force => {
            output::note(&format!(
                "warning: `grantry {reader}` will refuse this file: {excess}"
            ));
            whole.render(None)
        }
        Err(excess) => Err(anyhow!(
            "nothing was exported, because `grantry {reader}` would refuse the file: {excess}.\n\
             Write it in parts with: grantry export --format {format} --split DIR\n\
             Or add --force for a single file that you will only read"
        )),
    }
}

/// Writes a split export. The directory appears atomically, and holds no part of an earlier export.
fn save_parts(directory: &Path, whole: Part) -> Result<()> {
    let shown = directory.display();
    ensure!(
        !fs::read_dir(directory).is_ok_and(|mut entries| entries.next().is_some()),
        "{shown} is not empty; give a new or empty directory"
    );
    let roles = parents_first(whole.roles)?;
    let parts = Part {
        roles: &roles,
        ..whole
    }
    .split()?;
    let (count, extension) = (parts.len(), whole.format.extension());
    let write = || -> Result<()> {
        let target = fs::canonicalize(directory).or_else(|_| std::path::absolute(directory))?;
        let staging = tempfile::tempdir_in(target.parent().unwrap_or(&target))?;
        for (number, part) in (1..).zip(&parts) {
            let name = format!(
                "part-{number:0width$}.{extension}",
                width = count.to_string().len()
            );
            let mark = (count > 1).then(|| format!("{number} of {count}"));
            fs::write(staging.path().join(name), part.render(mark)?)?;
        }
        if let Ok(old) = fs::metadata(&target) {
            fs::set_permissions(staging.path(), old.permissions())?;
        }
        Ok(fs::rename(staging.path(), target)?)
    };
    write().with_context(|| format!("cannot write {shown}"))?;
    output::note(&format!(
        "Files written to {shown}: {count}. Run `grantry {}` on each, in the order of their names.",
        whole.format.reader()
    ));
    Ok(())
}

/// Writes an export. A regular file is replaced atomically, since applying half of one would prune
/// the rest. A symlink or a device is written through.
fn save(path: &Path, content: &[u8]) -> Result<()> {
    match fs::symlink_metadata(path) {
        Ok(old) if old.is_file() => file::replace(path, content, old.permissions().mode()),
        Ok(_) => {
            fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
        }
        Err(_) => file::replace(path, content, file::WORLD_READABLE),
    }
}
