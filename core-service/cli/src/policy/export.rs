//! `grantry export`.

use std::path::{Path, PathBuf};
use std::{fs, os::unix::fs::PermissionsExt};

use anyhow::{Context, Result};
use clap::ValueEnum;
use serde_json::Value;

use super::{sheet, tidy};
use crate::client::Connection;
use crate::{file, output};

/// Write the roles, agents and grants as a file that `apply` or `import` takes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  grantry export > policy.yaml
  grantry export -o policy.json
  grantry export --format csv -o grants.csv")]
pub struct Args {
    /// Write to this file in place of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// [default: what the file's name ends in, or else yaml]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten)]
    core: Connection,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// The whole policy, for `apply`
    Yaml,
    /// The same as JSON
    Json,
    /// Only the grants, for `import` or a spreadsheet
    Csv,
}

pub fn run(args: Args) -> Result<()> {
    let path = args.output.as_deref().filter(|path| *path != "-");
    let by_name = || Format::from_str(path?.extension()?.to_str()?, true).ok();
    let format = args.format.or(args.json.then_some(Format::Json));
    let format = format.or_else(by_name).unwrap_or(Format::Yaml);

    let reply: Value = output::while_waiting("Exporting", || args.core.get("/export"))?;
    let policy = (reply.get("data").filter(|data| data.is_object()))
        .context("the reply holds no policy; is GRANTRY_URL that of a core?")?;
    let content = match format {
        Format::Yaml => tidy::yaml(policy).into_bytes(),
        Format::Json => tidy::escaped(&format!("{policy:#}\n")).into_bytes(),
        Format::Csv => sheet::write(policy)?,
    };
    match path {
        Some(path) => save(path, &content)?,
        None => output::bytes(&content)?,
    }
    if format == Format::Csv {
        output::note(
            "note: a CSV file holds only grants; export YAML for roles and agents' settings",
        );
    }
    Ok(())
}

/// A file is replaced whole, since half of one would prune the rest. A link or a device stays one.
fn save(path: &Path, content: &[u8]) -> Result<()> {
    match fs::symlink_metadata(path) {
        Ok(old) if old.is_file() => file::replace(path, content, old.permissions().mode()),
        Ok(_) => {
            fs::write(path, content).with_context(|| format!("cannot write {}", path.display()))
        }
        Err(_) => file::replace(path, content, file::WORLD_READABLE),
    }
}
