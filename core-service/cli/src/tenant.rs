//! `grantry tenant`.

use std::path::PathBuf;
use std::process::ExitCode;

use grantry_registry::TenantAdmin;
use serde_json::json;
use uuid::Uuid;

use crate::{commands::tenant as through_api, output, password, serve::Settings};

const ENVIRONMENT: &str = "\
Environment of create, token, admin and new-epoch, which connect directly to the core's database:
  DATABASE_URL  The core's Postgres; if unset, the private one in the data directory
  SECRET_KEY    The core's secret key; if unset, the one in the data directory";

/// Show and change the tenant's settings; create tenants and their admins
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
    #[command(flatten)]
    Api(Box<through_api::Action>),
    #[command(flatten)]
    Database(DatabaseCommand),
}

#[derive(clap::Subcommand)]
enum DatabaseCommand {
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
    /// Start a new epoch after a database restore, so that edges accept the restored policy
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
    let command = match args.command {
        Command::Api(action) => return through_api::run(*action, args.json),
        Command::Database(command) => command,
    };
    let settings = Settings::load(args.config)?;
    let data_dir = settings.data_dir(args.data_dir)?;
    let (database_url, secret_key) = (settings.get("DATABASE_URL")?, settings.get("SECRET_KEY")?);
    tokio::runtime::Runtime::new()?.block_on(async {
        let admin = TenantAdmin::open(&data_dir, database_url, secret_key).await?;
        let print = |object| output::object(&object, args.json);
        match command {
            DatabaseCommand::Create { name, id } => print(json!(admin.create(&name, id).await?))?,
            DatabaseCommand::Token { tenant } => print(json!(admin.replace_token(&tenant).await?))?,
            DatabaseCommand::Admin { tenant, email } => {
                let password = password::choose()?;
                print(json!(admin.make_admin(&tenant, &email, &password).await?))?;
            }
            DatabaseCommand::NewEpoch { tenant, .. } => {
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
