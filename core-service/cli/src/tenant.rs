//! `grantry tenant`.

use std::path::PathBuf;
use std::process::ExitCode;

use grantry_registry::TenantAdmin;
use serde_json::json;
use uuid::Uuid;

use crate::{facts, password, serve::Settings};

const ENVIRONMENT: &str = "\
Environment:
  DATABASE_URL  The core's Postgres; if unset, the private one in the data directory
  SECRET_KEY    The core's secret key; if unset, the one in the data directory";

/// Create tenants and admins, replace admin tokens and start epochs, straight in the core's database
#[derive(clap::Args)]
#[command(after_help = ENVIRONMENT)]
pub struct Args {
    #[command(subcommand)]
    command: Command,

    /// The data directory of `grantry serve`, which may be running or not
    #[arg(long, global = true, value_name = "DIR", env = "GRANTRY_DATA_DIR")]
    data_dir: Option<PathBuf>,

    /// The settings file of `grantry serve`
    #[arg(long, global = true, value_name = "FILE", env = "GRANTRY_CONFIG")]
    config: Option<PathBuf>,

    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Create a tenant, and print its id and admin token
    Create {
        /// A name that no other tenant has
        name: String,

        /// The id to give it, such as the `tenant_id` of your JWTs [default: a random one]
        #[arg(long, value_name = "UUID")]
        id: Option<Uuid>,
    },
    /// Print a new admin token for a tenant; the old one stops working
    Token {
        /// The tenant's id or name
        tenant: String,
    },
    /// Make a user an admin and set their password, which is asked for or read from standard input
    Admin {
        /// The tenant's id or name
        tenant: String,
        /// The user's email; the user is created if there is none
        email: String,
    },
    /// After restoring the database, let edges start again from what it now holds
    NewEpoch {
        /// The tenant's id or name
        #[arg(required_unless_present = "all")]
        tenant: Option<String>,

        /// Every tenant
        #[arg(long, conflicts_with = "tenant")]
        all: bool,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = Settings::load(args.config)?;
    let data_dir = settings.data_dir(args.data_dir)?;
    let (database_url, secret_key) = (settings.get("DATABASE_URL")?, settings.get("SECRET_KEY")?);
    tokio::runtime::Runtime::new()?.block_on(async {
        let admin = TenantAdmin::open(&data_dir, database_url, secret_key).await?;
        let print = |facts| facts::print(&facts, args.json);
        match args.command {
            Command::Create { name, id } => print(json!(admin.create(&name, id).await?))?,
            Command::Token { tenant } => print(json!(admin.replace_token(&tenant).await?))?,
            Command::Admin { tenant, email } => {
                let password = password::choose()?;
                print(json!(admin.make_admin(&tenant, &email, &password).await?))?;
            }
            Command::NewEpoch { tenant, .. } => {
                let tenants = match tenant {
                    Some(tenant) => vec![tenant],
                    None => admin.names().await?,
                };
                for tenant in tenants {
                    print(json!(admin.new_epoch(&tenant).await?))?;
                }
            }
        }
        Ok(ExitCode::SUCCESS)
    })
}
